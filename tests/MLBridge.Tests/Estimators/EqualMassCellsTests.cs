using MathNet.Numerics.Distributions;
using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Estimators;

public sealed class EqualMassCellsTests
{
    [Fact]
    public void AShiftInMomentumGivesItsL1Distance()
    {
        const int Paths = 40_000;
        const double Shift = 0.6;
        using var scope = NewDisposeScope();
        var random = new Random(3);
        var states = new double[Paths, 2];
        for (int path = 0; path < Paths; path++)
        {
            states[path, 0] = Exponential.Sample(random, rate: 0.7);
            states[path, 1] = Normal.Sample(random, Shift, 1);
        }

        var cells = new EqualMassCells(share => Exponential.InvCDF(0.7, share), positionCells: 5, momentumCells: 2);
        double distance = EqualMassCells.Distance(cells.SharesOf(states.ToTensor()), cells.EqualShares);

        // The two cells of momentum meet at 0.
        Assert.Equal((2 * Normal.CDF(0, 1, Shift)) - 1, distance, 4 / Math.Sqrt(Paths));
    }
}
