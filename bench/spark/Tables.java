import java.io.IOException;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** The table workloads of bench/jobs on Spark SQL. Each prints its answer as one line of JSON. */
public final class Tables {
  public static void main(String[] args) throws IOException {
    try (SparkSession spark = SparkSession.builder().master("local[2]").appName(args[0])
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.sql.shuffle.partitions", "4")
        .config("spark.log.level", "ERROR")
        .config("spark.ui.enabled", "false")
        .getOrCreate()) {
      String query = switch (args[0]) {
        case "orders" -> orders(spark, args[1], args[2]);
        case "parquet-sums" -> parquetSums(spark, args[1]);
        default -> throw new IllegalArgumentException(args[0]);
      };
      System.out.println("{\"answer\":" + Arrays.toString(checksum(spark.sql(query).collectAsList())) + "}");
    }
  }

  /** The schemas are given, which spares Spark a pass to infer them. */
  static String orders(SparkSession spark, String orders, String customers) {
    spark.read().option("header", true)
        .schema("id LONG, customer INT, day STRING, product STRING, category STRING, status STRING, quantity INT, price DOUBLE")
        .csv(orders).createOrReplaceTempView("orders");
    spark.read().option("header", true).schema("id INT, name STRING, country STRING")
        .csv(customers).createOrReplaceTempView("customers");
    return """
        SELECT country, category, sum(quantity * price)
        FROM orders JOIN customers ON orders.customer = customers.id
        WHERE status <> 'cancelled' GROUP BY country, category""";
  }

  static String parquetSums(SparkSession spark, String path) {
    spark.read().parquet(path).createOrReplaceTempView("shipments");
    return """
        SELECT region, status, sum(quantity), sum(price), sum(price * (1 - discount))
        FROM shipments WHERE shipped < DATE '2026-09-01' GROUP BY region, status""";
  }

  /** The number of groups, and each column of sums with the groups weighted by their places in order. */
  static double[] checksum(List<Row> groups) {
    List<Row> sorted = groups.stream()
        .sorted(Comparator.comparing((Row row) -> row.getString(0)).thenComparing(row -> row.getString(1)))
        .toList();
    double[] answer = new double[sorted.get(0).size() - 1];
    answer[0] = sorted.size();
    for (int at = 0; at < sorted.size(); at++) {
      for (int column = 1; column < answer.length; column++) {
        answer[column] += (at + 1) * sorted.get(at).<Number>getAs(column + 1).doubleValue();
      }
    }
    return answer;
  }
}
