using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Turns weighted rows into as many rows of equal weight, of which some are repeats.</summary>
internal static class Resampling
{
    /// <summary>
    /// Systematic resampling: a row comes its share of the count, rounded up or down at random and without bias.
    /// Its copies stay together, so that a check which fits one half and scores the other does not see it twice.
    /// </summary>
    /// <param name="rows">Rows with a weight above 0, in a random order.</param>
    /// <param name="weights">The weights of all rows.</param>
    /// <param name="seed">Keys the rounding.</param>
    public static long[] Systematic(long[] rows, IReadOnlyList<double> weights, ulong seed)
    {
        double largest = weights.Max();
        double Weight(long row) => weights[(int)row] / largest;
        double spacing = rows.Sum(Weight) / rows.Length;
        double offset = Seeds.Uniform(seed, 0);
        var picks = new long[rows.Length];
        int next = 0;
        double reached = 0;
        for (int pick = 0; pick < picks.Length; pick++)
        {
            while (next == 0 || (next < rows.Length && reached < (pick + offset) * spacing))
            {
                reached += Weight(rows[next++]);
            }

            picks[pick] = rows[next - 1];
        }

        return picks;
    }

    /// <summary>The same along the last axis of a tensor, which has as many picks as weights.</summary>
    /// <param name="logWeights">In float64 on the processor.</param>
    /// <param name="offsets">A uniform number for each row of weights, which rounds its counts.</param>
    public static Tensor Systematic(Tensor logWeights, Tensor offsets)
    {
        long count = logWeights.shape[^1];
        Tensor marks = (arange(count, float64) + offsets) / count;
        return searchsorted(logWeights.softmax(-1).cumsum(-1), marks).clamp_max(count - 1);
    }

    /// <summary>
    /// The factor by which repeats raise the variance of a mean: the rows over Kish's effective count.
    /// </summary>
    public static double Repeats(long[] picks) =>
        picks.Length == 0 ? 1 : picks.CountBy(row => row).Sum(row => (double)row.Value * row.Value) / picks.Length;
}
