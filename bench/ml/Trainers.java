import static org.apache.spark.sql.functions.col;

import java.util.stream.IntStream;
import org.apache.spark.ml.classification.GBTClassifier;
import org.apache.spark.ml.classification.LogisticRegression;
import org.apache.spark.ml.evaluation.MulticlassClassificationEvaluator;
import org.apache.spark.ml.evaluation.RegressionEvaluator;
import org.apache.spark.ml.feature.VectorAssembler;
import org.apache.spark.ml.recommendation.ALS;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** The workloads of bench/jobs/ml-trainers.ts on MLlib. Each prints its held-out error as one line of JSON. */
public final class Trainers {
  public static void main(String[] args) {
    SparkSession spark = SparkSession.builder().master("local[2]").appName(args[0])
        .config("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
        .config("spark.driver.host", "127.0.0.1").config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.sql.shuffle.partitions", "4").config("spark.log.level", "ERROR")
        .config("spark.ui.enabled", "false").getOrCreate();
    double error = switch (args[0]) {
      case "trees" -> trees(table(spark, args[1]).cache(), table(spark, args[2]));
      case "softmax" -> softmax(libsvm(spark, args[1]).cache(), libsvm(spark, args[2]));
      case "als" -> als(ratings(spark, args[1]), ratings(spark, args[2]));
      default -> throw new IllegalArgumentException(args[0]);
    };
    System.out.println("{\"answer\": [" + error + "]}");
    spark.stop();
  }

  static Dataset<Row> table(SparkSession spark, String path) {
    String[] names = IntStream.range(0, 28).mapToObj(at -> "x" + at).toArray(String[]::new);
    Dataset<Row> rows = spark.read().option("header", true).schema("label double, " + String.join(" double, ", names) + " double").csv(path);
    return new VectorAssembler().setInputCols(names).setOutputCol("features").transform(rows).select("label", "features");
  }

  static Dataset<Row> libsvm(SparkSession spark, String path) {
    return spark.read().format("libsvm").option("numFeatures", "990").load(path);
  }

  static Dataset<Row> ratings(SparkSession spark, String path) {
    return spark.read().option("header", true).schema("user int, item int, rating float").csv(path);
  }

  static double trees(Dataset<Row> train, Dataset<Row> test) {
    GBTClassifier trainer = new GBTClassifier().setMaxIter(100).setMaxDepth(6).setMaxBins(64).setStepSize(0.1);
    return new MulticlassClassificationEvaluator().setMetricName("logLoss").evaluate(trainer.fit(train).transform(test));
  }

  static double softmax(Dataset<Row> train, Dataset<Row> test) {
    LogisticRegression trainer = new LogisticRegression().setRegParam(1e-5).setStandardization(false);
    return 1 - new MulticlassClassificationEvaluator().setMetricName("accuracy").evaluate(trainer.fit(train).transform(test));
  }

  static double als(Dataset<Row> train, Dataset<Row> test) {
    Dataset<Row> predicted = new ALS().setNumBlocks(2).setColdStartStrategy("drop").fit(train).transform(test);
    return new RegressionEvaluator().evaluate(predicted.withColumn("label", col("rating")));
  }
}
