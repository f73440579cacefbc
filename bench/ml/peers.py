"""The workloads of bench/jobs/ml-trainers.ts on their peers, with two threads where they can use them."""

import json
import sys
import tempfile


def trees(train, test):
    import lightgbm
    import numpy as np

    settings = {"objective": "binary", "max_depth": 6, "num_leaves": 64, "max_bin": 64, "lambda_l2": 1}
    model = lightgbm.train({**settings, "num_threads": 2, "verbose": -1}, lightgbm.Dataset(train, params={"header": True}), 100)
    rows = np.loadtxt(test, delimiter=",", skiprows=1)
    chances = model.predict(rows[:, 1:])
    return -np.log(np.where(rows[:, 0] == 1, chances, 1 - chances)).mean()


def ftrl(train, test):
    from vowpalwabbit import Workspace

    common = ["--quiet", "--loss_function", "logistic"]
    with tempfile.TemporaryDirectory() as folder:
        learning = ["--ftrl", "--ftrl_alpha", "0.1", "--ftrl_beta", "1", "-b", "20", "--passes", "2", "--holdout_off"]
        files = ["-d", train, "--cache_file", f"{folder}/cache", "-f", f"{folder}/model"]
        Workspace(arg_list=common + learning + files).finish()
        judge = Workspace(arg_list=common + ["-t", "-d", test, "-i", f"{folder}/model"])
        judge.run_parser()
        return judge.get_sum_loss() / judge.get_weighted_examples()


def word2vec(train, test):
    from gensim.models import Word2Vec

    vectors = Word2Vec(corpus_file=train, sg=1, vector_size=50, workers=2).wv
    analogies = [line.split() for line in open(test)]
    return sum(vectors.most_similar([b, c], [a], topn=1)[0][0] != d for a, b, c, d in analogies) / len(analogies)


if __name__ == "__main__":
    print(json.dumps({"answer": [float(globals()[sys.argv[1]](*sys.argv[2:]))]}))
