using MathNet.Numerics.Distributions;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The L1 distance in one dimension with inertia, over cells of (q, p) that have equal mass under the final end.
/// </summary>
/// <param name="Value">The distance, with what sampling alone would give taken off in quadrature.</param>
/// <param name="Error">Its standard error. Where the value is near 0, twice this is the least that could be seen.</param>
internal sealed record CellDistance(double Value, double Error)
{
    /// <summary>The position has the finer shape; the momentum has only to be Maxwellian.</summary>
    private const int PositionCells = 16;
    private const int MomentumCells = 6;
    private const int Cells = PositionCells * MomentumCells;

    /// <summary>The value, but no less than these paths could have seen.</summary>
    public double Resolved => Math.Max(Value, 2 * Error);

    /// <param name="reached">Independent states, in standard units.</param>
    /// <param name="wanted">Stratified positions of the final end.</param>
    public static CellDistance Between(Tensor reached, Tensor wanted)
    {
        double[] positions = wanted.ToDoubles();
        Array.Sort(positions);
        double[] positionEdges = Edges(PositionCells, share => positions[(int)(share * positions.Length)]);
        double[] momentumEdges = Edges(MomentumCells, share => Normal.InvCDF(0, 1, share));

        double[] states = reached.ToDoubles();
        var counts = new int[PositionCells, MomentumCells];
        for (int i = 0; i < states.Length; i += 2)
        {
            counts[Cell(positionEdges, states[i]), Cell(momentumEdges, states[i + 1])]++;
        }

        double paths = states.Length / 2;
        double distance = counts.Cast<int>().Sum(count => Math.Abs((count / paths) - (1.0 / Cells)));

        // The mean and the standard deviation of the distance under a perfect bridge.
        double noise = Math.Sqrt(2 / Math.PI * (Cells - 1) / paths);
        double scatter = Math.Sqrt((1 - (2 / Math.PI)) / paths);
        double value = Math.Sqrt(Math.Max(0, (distance * distance) - (noise * noise)));
        double floor = Math.Sqrt(2 * noise * scatter);
        return new CellDistance(value, Math.Max(distance, noise) * scatter / Math.Max(value, floor));
    }

    private static double[] Edges(int cells, Func<double, double> quantile) =>
        [.. Enumerable.Range(1, cells - 1).Select(i => quantile((double)i / cells))];

    private static int Cell(double[] edges, double value)
    {
        int found = Array.BinarySearch(edges, value);
        return found < 0 ? ~found : found;
    }
}
