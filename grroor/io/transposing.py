"""Turn a sheet that has a sample in each column, as omics pipelines write it."""

import numpy as np

from grroor.errors import Caution, InputError
from grroor.io.names import names_identifier, tidy
from grroor.io.options import Request
from grroor.io.source import Source, Words


def names_rows_of(features: Source, labels: Source) -> bool:
    """Say whether most of the features' column names are the cells of one column of the labels."""
    names = set(features.names[1:])
    columns = [words.values for words in labels.words.values()]
    columns += [] if labels.index is None else [labels.index.tolist()]
    return any(len(names.intersection(cells)) > max(2, len(names) / 2) for cells in columns)


def transposed(source: Source, options: Request) -> Source:
    """Return a row for each column. The first column, or the index, gives the new names."""
    import pyarrow as pa

    from grroor.io.arrow import arrow_source

    if source.sampled_from:
        raise InputError(f"{source.file} is too large to transpose: save it with a sample a row.")
    names = source.texts(0) if source.index is None else source.index
    first = start = int(source.index is None)
    while start < len(source.names) - 1 and _describes_rows(source, start):
        start += 1
    samples, title = source.names[start:], [*options.ids, "sample"][0]
    if source.originals and any(column >= start for column in source.words):
        texts = np.array([source.texts(column) for column in range(start, len(source.names))])
        columns = [pa.array(column, pa.large_string()) for column in texts.T.tolist()]
        table = pa.table([pa.array(samples), *columns], [title, *names.tolist()])
        result = arrow_source(source.file, table, options)
    else:
        cells = np.column_stack([np.arange(len(samples)), source.cells[:, start:].T])
        words = {0: Words(samples)}
        result = Source(source.file, [title, *map(tidy, names)], cells, words, is_sheet=True)
    result.unusable[0], result.is_transposed = "identifiers", True
    template = "{file} was read with a sample in each column, as {count:,} rows"
    template += "." if options.transpose else ": `transpose='none'` reads it as it stands."
    result.notes += [
        *source.notes,
        Caution("transposed", template, file=source.file, count=len(samples)),
    ]
    if start > first:
        template = "Left out as describing the features: {names}."
        result.add_note("annotations", template, names=source.names[first:start])
    return result


def _describes_rows(source: Source, column: int) -> bool:
    words = source.words.get(column)
    is_text = words is not None and bool(np.isnan(words.as_numbers()).all())
    return is_text or names_identifier(source.names[column])
