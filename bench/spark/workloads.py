"""The workloads of bench/jobs on PySpark, with NumPy where it helps. Each prints its answer as one line of JSON."""

import json
import sys
import time
from operator import add

import numpy as np
from pyspark import SparkConf, SparkContext

PARTITIONS = 4


def start(sc):
    return {"answer": [sc.parallelize(range(1000), PARTITIONS).count()]}


def rounds(sc):
    numbers = sc.parallelize(range(1000), PARTITIONS).cache()
    numbers.count()
    began = time.perf_counter()
    total = sum(numbers.map(lambda n: n * factor).reduce(add) for factor in range(200))
    return {"answer": [total], "seconds": (time.perf_counter() - began) / 200}


def word_count(sc, path):
    words = sc.textFile(path, PARTITIONS).flatMap(lambda line: line.split(" "))
    counts = words.map(lambda word: (word, 1)).reduceByKey(add, PARTITIONS).collect()
    return {"answer": [len(counts), sum(len(word) * count for word, count in counts)]}


def sort(sc, path, output, key_length):
    length = int(key_length)
    sc.textFile(path, PARTITIONS).sortBy(lambda line: line[:length], True, PARTITIONS).saveAsTextFile(output)
    return {"answer": []}


def pagerank(sc, path):
    edges = sc.textFile(path, PARTITIONS).map(lambda line: tuple(map(int, line.split(" "))))
    links = edges.groupByKey(PARTITIONS).mapValues(list).cache()
    ranks = links.mapValues(lambda _: 1.0)
    for _ in range(10):
        shares = links.join(ranks, PARTITIONS).values().flatMap(lambda page: [(to, page[1] / len(page[0])) for to in page[0]])
        ranks = shares.reduceByKey(add, PARTITIONS).mapValues(lambda total: 0.15 + 0.85 * total)
    return {"answer": [ranks.map(lambda page: page[1] * (page[0] % 7)).sum()]}


def descent(sc, path):
    def to_block(lines):
        table = np.loadtxt(line.replace(":", " ") for line in lines)
        yield table[:, 0].copy(), table[:, 1::2].astype(np.int32) - 1, table[:, 2::2].copy()

    def gradient(block, w):
        labels, indices, values = block
        slopes = -labels / (1 + np.exp(labels * (w[indices] * values).sum(axis=1)))
        return np.bincount(indices.ravel(), (values * slopes[:, None]).ravel(), len(w))

    blocks = sc.textFile(path, PARTITIONS).mapPartitions(to_block).cache()
    count = blocks.map(lambda block: len(block[0])).sum()
    weights = np.zeros(1000)
    for _ in range(50):
        weights = weights - 10 / count * blocks.map(lambda block: gradient(block, weights)).reduce(add)
    return {"answer": [float(np.linalg.norm(weights))]}


def k_means(sc, path):
    def sums(block, centers):
        nearest = ((centers**2).sum(axis=1) - 2 * block @ centers.T).argmin(axis=1)
        members = np.eye(len(centers))[nearest]
        return np.column_stack([members.T @ block, members.sum(axis=0)])

    blocks = sc.textFile(path, PARTITIONS).mapPartitions(lambda lines: [np.loadtxt(lines)]).cache()
    blocks.count()
    centers = blocks.map(lambda block: block[:10]).first()
    for _ in range(10):
        total = blocks.map(lambda block: sums(block, centers)).reduce(add)
        centers = total[:, :-1] / total[:, -1:]
    return {"answer": [float((centers**2).sum())]}


if __name__ == "__main__":
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": "12g",
        "spark.hadoop.fs.local.block.size": "4000000000",
        "spark.log.level": "ERROR",
        "spark.ui.enabled": "false",
    }
    with SparkContext("local[2]", sys.argv[1], conf=SparkConf().setAll(settings.items())) as context:
        print(json.dumps(globals()[sys.argv[1].replace("-", "_")](context, *sys.argv[2:])))
