using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// The L1 distance in one dimension with inertia, over cells of (q, p) that have equal mass under the final end.
/// </summary>
/// <param name="Value">The distance, with what sampling alone would give taken off in quadrature.</param>
/// <param name="Error">
/// Its standard error. Where the value is near 0, twice this is the least that could be seen.
/// </param>
internal sealed record CellDistance(double Value, double Error)
{
    /// <summary>The position has the finer shape; the momentum has only to be Maxwellian.</summary>
    private const int PositionCells = 16;
    private const int MomentumCells = 6;

    /// <summary>The value, but no less than these paths could have seen.</summary>
    public double Resolved => Math.Max(Value, 2 * Error);

    public Miss AsMiss => new(Resolved, Noise: 2 * Error);

    /// <param name="reached">Independent states, in standard units.</param>
    /// <param name="wanted">Stratified positions of the final end.</param>
    public static CellDistance Between(Tensor reached, Tensor wanted)
    {
        var cells = new EqualMassCells(EqualMassCells.QuantilesOf(wanted), PositionCells, MomentumCells);
        double distance = EqualMassCells.Distance(cells.SharesOf(reached), cells.EqualShares);

        // The mean and the standard deviation of the distance under a perfect bridge.
        double paths = reached.shape[0];
        double noise = EqualMassCells.Noise(cells.EqualShares, 1 / paths);
        double scatter = Math.Sqrt((1 - (2 / Math.PI)) / paths);

        // The square root magnifies the scatter, but near 0 only up to the value that one scatter would give.
        double value = Math.Sqrt(Math.Max(0, (distance * distance) - (noise * noise)));
        double floor = Math.Sqrt(2 * noise * scatter);
        return new CellDistance(value, Math.Max(distance, noise) * scatter / Math.Max(value, floor));
    }
}
