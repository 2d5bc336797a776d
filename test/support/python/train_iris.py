"""Trains a classifier on scikit-learn's iris data, and saves it to each path given."""

import sys

import joblib
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

measurements, species = load_iris(return_X_y=True)
model = LogisticRegression(max_iter=1000).fit(measurements, species)
for path in sys.argv[1:]:
    joblib.dump(model, path)
