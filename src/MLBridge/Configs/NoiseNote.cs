using Microsoft.Extensions.Logging;
using MLBridge.Tables;
using static System.FormattableString;

namespace MLBridge.Configs;

/// <summary>Sets the noise that a user chose against the spread of the data, since data cannot tell it.</summary>
internal static class NoiseNote
{
    /// <param name="dynamics">The dynamics. There is no note if their temperature changes.</param>
    /// <param name="times">The rising times of all ends.</param>
    /// <param name="ends">The ends. There is no note unless some are samples that differ.</param>
    public static IEnumerable<TableNote> Of(Dynamics dynamics, double[] times, IEnumerable<End?> ends)
    {
        double[] variances = [.. ends.Where(end => end?.Points is not null).Select(end => MeanVariance(end!))];
        if (variances.Sum() == 0 || dynamics.Bath is not null)
        {
            yield break;
        }

        double spread = Math.Sqrt(variances.Average());
        double gap = times.Zip(times.Skip(1), (earlier, later) => later - earlier).Max();
        double noise = dynamics.NoiseLength(gap);
        string over = times.Length > 2 ? "the longest gap between snapshots" : "the horizon";
        yield return new TableNote(
            LogLevel.Information,
            Invariant($"sigma: over {over}, {gap:G4}, the noise moves each coordinate by {noise:G3}. That is ")
                + Invariant($"{noise / spread:G2} times the samples' standard deviation at one time, {spread:G3}. ")
                + "Well below 1, paths are nearly straight; above 1, they forget where they began."
        );
    }

    /// <summary>The variance of a coordinate, on average over them.</summary>
    private static double MeanVariance(End end)
    {
        double[,] points = end.Points!;
        double Mean(Func<int, double> ofRow) =>
            Enumerable.Range(0, points.GetLength(0)).Sum(row => end.ShareOf(row) * ofRow(row));
        double Variance(int column)
        {
            double mean = Mean(row => points[row, column]);
            return Mean(row => Math.Pow(points[row, column] - mean, 2));
        }

        return Enumerable.Range(0, points.GetLength(1)).Average(Variance);
    }
}
