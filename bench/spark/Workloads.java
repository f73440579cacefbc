import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.ml.classification.LogisticRegression;
import org.apache.spark.ml.clustering.KMeans;
import org.apache.spark.ml.feature.LabeledPoint;
import org.apache.spark.ml.linalg.Vectors;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import scala.Tuple2;

/** The workloads of bench/jobs on Spark's Java API. Each prints its answer as one line of JSON. */
public final class Workloads {
  static final int PARTITIONS = 4;

  record Point(double label, int[] indices, double[] values) implements java.io.Serializable {}

  public static void main(String[] args) {
    SparkConf conf = new SparkConf().setMaster("local[2]").setAppName(args[0])
        .set("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
        .set("spark.driver.host", "127.0.0.1")
        .set("spark.driver.bindAddress", "127.0.0.1")
        // One split for each of the four partitions, as the other engines have.
        .set("spark.hadoop.fs.local.block.size", "4000000000")
        .set("spark.log.level", "ERROR")
        .set("spark.ui.enabled", "false");
    try (JavaSparkContext sc = new JavaSparkContext(conf)) {
      System.out.println(switch (args[0]) {
        case "start" -> answer(numbers(sc).count());
        case "rounds" -> rounds(sc);
        case "word-count" -> wordCount(sc.textFile(args[1], PARTITIONS));
        case "sort" -> sort(sc.textFile(args[1], PARTITIONS), args[2], Integer.parseInt(args[3]));
        case "pagerank" -> pagerank(sc.textFile(args[1], PARTITIONS));
        case "descent" -> descent(sc, sc.textFile(args[1], PARTITIONS));
        case "k-means" -> kMeans(sc.textFile(args[1], PARTITIONS));
        case "ml-regression" -> mlRegression(sc.textFile(args[1], PARTITIONS));
        case "ml-k-means" -> mlKMeans(sc.textFile(args[1], PARTITIONS));
        default -> throw new IllegalArgumentException(args[0]);
      });
    }
  }

  static String answer(double... values) {
    return "{\"answer\":" + Arrays.toString(values) + "}";
  }

  static JavaRDD<Long> numbers(JavaSparkContext sc) {
    return sc.parallelize(LongStream.range(0, 1000).boxed().collect(Collectors.toList()), PARTITIONS);
  }

  static String rounds(JavaSparkContext sc) {
    JavaRDD<Long> numbers = numbers(sc).cache();
    numbers.count();
    long start = System.nanoTime();
    long total = 0;
    for (int i = 0; i < 200; i++) {
      int round = i;
      total += numbers.map(n -> n * round).reduce(Long::sum);
    }
    return "{\"answer\":[" + total + "],\"seconds\":" + (System.nanoTime() - start) / 1e9 / 200 + "}";
  }

  static String wordCount(JavaRDD<String> lines) {
    List<Tuple2<String, Integer>> counts = lines
        .flatMap(line -> Arrays.asList(line.split(" ")).iterator())
        .mapToPair(word -> new Tuple2<>(word, 1))
        .reduceByKey(Integer::sum, PARTITIONS)
        .collect();
    return answer(counts.size(), counts.stream().mapToLong(pair -> (long) pair._1().length() * pair._2()).sum());
  }

  static String sort(JavaRDD<String> lines, String output, int keyLength) {
    lines.sortBy(line -> line.substring(0, keyLength), true, PARTITIONS).saveAsTextFile(output);
    return answer();
  }

  static String pagerank(JavaRDD<String> lines) {
    JavaPairRDD<Integer, int[]> links = lines
        .map(line -> line.split(" "))
        .mapToPair(ends -> new Tuple2<>(Integer.parseInt(ends[0]), Integer.parseInt(ends[1])))
        .groupByKey(PARTITIONS)
        .mapValues(targets -> java.util.stream.StreamSupport.stream(targets.spliterator(), false).mapToInt(x -> x).toArray())
        .cache();
    JavaPairRDD<Integer, Double> ranks = links.mapValues(targets -> 1.0);
    for (int i = 0; i < 10; i++) {
      ranks = links.join(ranks).values()
          .flatMapToPair(page -> {
            List<Tuple2<Integer, Double>> shares = new ArrayList<>(page._1().length);
            for (int target : page._1()) shares.add(new Tuple2<>(target, page._2() / page._1().length));
            return shares.iterator();
          })
          .reduceByKey(Double::sum, PARTITIONS)
          .mapValues(sum -> 0.15 + 0.85 * sum);
    }
    return answer(ranks.mapToDouble(page -> page._2() * (page._1() % 7)).sum());
  }

  static Point parsePoint(String line) {
    String[] fields = line.split(" ");
    int[] indices = new int[fields.length - 1];
    double[] values = new double[fields.length - 1];
    for (int i = 1; i < fields.length; i++) {
      int colon = fields[i].indexOf(':');
      indices[i - 1] = Integer.parseInt(fields[i], 0, colon, 10) - 1;
      values[i - 1] = Double.parseDouble(fields[i].substring(colon + 1));
    }
    return new Point(Double.parseDouble(fields[0]), indices, values);
  }

  static double[] parseVector(String line) {
    String[] fields = line.split(" ");
    double[] vector = new double[fields.length];
    for (int i = 0; i < fields.length; i++) vector[i] = Double.parseDouble(fields[i]);
    return vector;
  }

  static double[] add(double[] a, double[] b) {
    for (int i = 0; i < a.length; i++) a[i] += b[i];
    return a;
  }

  static String descent(JavaSparkContext sc, JavaRDD<String> lines) {
    JavaRDD<Point> points = lines.map(Workloads::parsePoint).cache();
    long count = points.count();
    double[] weights = new double[1000];
    for (int i = 0; i < 50; i++) {
      Broadcast<double[]> shared = sc.broadcast(weights.clone());
      double[] gradient = points.mapPartitions(rows -> {
        double[] w = shared.value();
        double[] sum = new double[w.length];
        while (rows.hasNext()) {
          Point p = rows.next();
          double margin = 0;
          for (int j = 0; j < p.indices.length; j++) margin += w[p.indices[j]] * p.values[j];
          double slope = -p.label / (1 + Math.exp(p.label * margin));
          for (int j = 0; j < p.indices.length; j++) sum[p.indices[j]] += slope * p.values[j];
        }
        return List.of(sum).iterator();
      }).reduce(Workloads::add);
      for (int j = 0; j < weights.length; j++) weights[j] -= 10.0 / count * gradient[j];
    }
    return answer(Math.sqrt(Arrays.stream(weights).map(w -> w * w).sum()));
  }

  static int nearest(double[][] centers, double[] point) {
    int best = 0;
    double least = Double.POSITIVE_INFINITY;
    for (int c = 0; c < centers.length; c++) {
      double distance = 0;
      for (int j = 0; j < point.length; j++) distance += (point[j] - centers[c][j]) * (point[j] - centers[c][j]);
      if (distance < least) {
        least = distance;
        best = c;
      }
    }
    return best;
  }

  static String kMeans(JavaRDD<String> lines) {
    JavaRDD<double[]> points = lines.map(Workloads::parseVector).cache();
    points.count();
    double[][] centers = points.take(10).stream().map(double[]::clone).toArray(double[][]::new);
    for (int i = 0; i < 10; i++) {
      double[] sums = points.mapPartitions(rows -> {
        double[] own = new double[10 * 17];
        while (rows.hasNext()) {
          double[] point = rows.next();
          int at = 17 * nearest(centers, point);
          for (int j = 0; j < 16; j++) own[at + j] += point[j];
          own[at + 16]++;
        }
        return List.of(own).iterator();
      }).reduce(Workloads::add);
      for (int c = 0; c < 10; c++) for (int j = 0; j < 16; j++) centers[c][j] = sums[17 * c + j] / sums[17 * c + 16];
    }
    return answer(Arrays.stream(centers).flatMapToDouble(Arrays::stream).map(x -> x * x).sum());
  }

  static Dataset<Row> frame(JavaRDD<LabeledPoint> points) {
    return SparkSession.builder().getOrCreate().createDataFrame(points, LabeledPoint.class);
  }

  static String mlRegression(JavaRDD<String> lines) {
    Dataset<Row> points = frame(lines.map(Workloads::parsePoint)
        .map(p -> new LabeledPoint(p.label > 0 ? 1 : 0, Vectors.sparse(1000, p.indices, p.values)))).cache();
    double[] losses = new LogisticRegression().fit(points).summary().objectiveHistory();
    return answer(losses[losses.length - 1]);
  }

  static String mlKMeans(JavaRDD<String> lines) {
    Dataset<Row> points = frame(lines.map(line -> new LabeledPoint(0, Vectors.dense(parseVector(line))))).cache();
    return answer(new KMeans().setK(10).setMaxIter(10).setSeed(1).fit(points).summary().trainingCost());
  }
}
