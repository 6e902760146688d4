using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Training.Underdamping;

/// <summary>The terminal error in one dimension: the L1 distance over cells of (q, p) that have equal mass under the final end.</summary>
internal static class CellDistance
{
    public const string Name = "joint L1";

    private const int Columns = 16, Rows = 6;

    /// <summary>The distance, with what sampling alone would give taken off in quadrature; but never less than this many paths can resolve.</summary>
    /// <param name="reached">Independent states.</param>
    /// <param name="wanted">Stratified positions of the final end.</param>
    public static double Between(Tensor reached, Tensor wanted)
    {
        double[] positions = wanted.ToDoubles(), states = reached.ToDoubles();
        Array.Sort(positions);
        double[] columns = [.. Enumerable.Range(1, Columns - 1).Select(i => positions[positions.Length / Columns * i])];
        double[] rows = [.. Enumerable.Range(1, Rows - 1).Select(i => MathNet.Numerics.Distributions.Normal.InvCDF(0, 1, (double)i / Rows))];
        static int Cell(double[] edges, double value) => Array.BinarySearch(edges, value) is var found && found < 0 ? ~found : found;
        var counts = new int[Columns * Rows];
        for (int i = 0; i < states.Length; i += 2)
        {
            counts[(Cell(columns, states[i]) * Rows) + Cell(rows, states[i + 1])]++;
        }

        double paths = states.Length / 2, distance = counts.Sum(count => Math.Abs((count / paths) - (1.0 / counts.Length)));

        // The mean and the standard deviation of the distance under a perfect bridge.
        double noise = Math.Sqrt(2 / Math.PI * (counts.Length - 1) / paths), scatter = Math.Sqrt((1 - (2 / Math.PI)) / paths);
        return Math.Sqrt(Math.Max(2 * noise * scatter, (distance * distance) - (noise * noise)));
    }
}
