using MathNet.Numerics.Statistics;
using MLBridge.Problems;

namespace MLBridge.Evaluation;

/// <summary>
/// Finds rows that lie beyond a gap which the tail of the other rows does not explain, and that widen their column
/// much. A heavy tail has far rows too, but it leads up to them.
/// </summary>
internal static class StrayRows
{
    /// <summary>The chance that a table whose tails fall as any power has a row named.</summary>
    private const double Risk = 0.002;

    /// <summary>
    /// Strays lie this many times as far out as any other row: 18 deviations among 400 Gaussian rows.
    /// </summary>
    private const double LeastGap = 6;

    /// <summary>A code for a missing value may fill up to this share of a column's rows.</summary>
    private const double LargestShare = 0.05;

    /// <summary>
    /// Far rows with more different values than this are a population of their own, as a rare cell type is.
    /// </summary>
    private const int MostValues = 10;

    /// <summary>The rows before a gap that show how heavy the tail is, to a sixth of its exponent.</summary>
    private const int TailRows = 40;

    /// <summary>No tail is taken to fall faster than this power, or tied counts would show no tail at all.</summary>
    private const double SteepestPower = 4;

    /// <summary>
    /// Strays matter once they widen a column by this factor, since its spread sets the networks' scale.
    /// </summary>
    private const double HarmfulWidening = 2;

    /// <summary>The rows' numbers from 0, column by column and the furthest first.</summary>
    /// <param name="end">An end, which has none if it is a potential.</param>
    /// <param name="torus">The periods. No value along those is far away.</param>
    public static int[] Of(End end, Torus? torus)
    {
        if (end.Points is not { } points)
        {
            return [];
        }

        int[] rows = [.. Enumerable.Range(0, points.GetLength(0)).Where(row => end.ShareOf(row) > 0)];
        int[] open = [.. Enumerable.Range(0, points.GetLength(1)).Where(column => torus?[column] is null)];
        double[] shares = Array.ConvertAll(rows, end.ShareOf);
        IEnumerable<int> InColumn(int column) =>
            Among(Array.ConvertAll(rows, row => points[row, column]), shares, Risk / open.Length);
        return [.. open.SelectMany(InColumn).Distinct().Select(place => rows[place])];
    }

    private static int[] Among(double[] values, double[] shares, double risk)
    {
        // Rows at the median itself, as the zeros of a sparse column are, say nothing of its tail.
        double median = values.Median();
        double Distance(int row) => Math.Abs(values[row] - median);
        int[] spread = [.. Enumerable.Range(0, values.Length).Where(row => Distance(row) > 0)];
        int most = (int)Math.Round(LargestShare * spread.Length);
        int tail = Math.Min(TailRows, spread.Length / 3);
        int[] furthest = [.. spread.OrderByDescending(Distance).Take(most + tail + 1)];

        // In a tail that falls as a power, spacings are independent exponential numbers with a mean of 1/power.
        double Spacing(int rank) => rank * Math.Log(Gap(rank));
        double Gap(int rank) => Distance(furthest[rank - 1]) / Distance(furthest[rank]);
        bool AreFew(int count) => furthest.Take(count).DistinctBy(row => values[row]).Count() <= MostValues;
        bool IsUnexplained(int count)
        {
            double following = Math.Max(Enumerable.Range(count + 1, tail).Sum(Spacing), tail / SteepestPower);
            double chance = Math.Pow(1 + (Spacing(count) / following), -tail);
            return chance < risk / count / (count + 1);
        }

        int strays = Enumerable
            .Range(1, most)
            .LastOrDefault(count => Gap(count) > LeastGap && AreFew(count) && IsUnexplained(count));
        double Square(int row) => shares[row] * Distance(row) * Distance(row);
        double all = spread.Sum(Square);
        double others = all - furthest.Take(strays).Sum(Square);
        return all > HarmfulWidening * HarmfulWidening * others ? furthest[..strays] : [];
    }
}
