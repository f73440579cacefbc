"""Opens what exports.job.ts wrote with XGBoost and gensim, and prints what they make of it."""

import json
import sys

import numpy as np
import xgboost
from gensim.models import KeyedVectors, Word2Vec

folder = sys.argv[1]
cases = json.load(open(f"{folder}/cases.json", encoding="utf-8"))
predictions = {
    name: xgboost.Booster(model_file=f"{folder}/{name}.json").predict(xgboost.DMatrix(np.array(case["rows"], dtype=float))).tolist()
    for name, case in cases["trees"].items()
}
ours = KeyedVectors.load_word2vec_format(f"{folder}/words.txt")
theirs = Word2Vec(cases["sentences"], sg=1, vector_size=30, workers=1).wv
solved = [theirs.most_similar([b, c], [a], topn=1)[0][0] == d for a, b, c, d in cases["analogies"]]
print(json.dumps({
    "predictions": predictions,
    "vector": ours["żółć"].tolist(),
    "similar": ours.most_similar("t1r1", topn=5),
    "accuracy": sum(solved) / len(solved),
}))
