classifier: mlknn
