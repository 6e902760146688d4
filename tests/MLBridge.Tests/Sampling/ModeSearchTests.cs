using MLBridge.Compute;
using MLBridge.Sampling;
using static System.FormattableString;
using static TorchSharp.torch;

namespace MLBridge.Tests.Sampling;

public sealed class ModeSearchTests
{
    private const double Beta = 1.7;

    private static readonly double LogRootOfTwoPi = Math.Log(2 * Math.PI) / 2;

    [Fact]
    public void AQuadraticWellHasItsInverseHessianAndItsMass()
    {
        // In the variables u = q1/3e-9 − 4 and v = q2/50, the precision is [[2, −1.8], [−1.8, 2]].
        Well well = Assert.Single(Of("(q1 / 3e-9 - 4)^2 - 1.8 (q1 / 3e-9 - 4) q2 / 50 + (q2 / 50)^2 + 11", 2).Wells);
        const double Determinant = 4 - (1.8 * 1.8);
        double[,] covariance = well.Covariance;
        Assert.Equal(4, well.Point[0] / 3e-9, 1e-2);
        Assert.Equal(2 / Determinant, covariance[0, 0] / 9e-18, 1e-3);
        Assert.Equal(1.8 / Determinant, covariance[0, 1] / (3e-9 * 50), 1e-3);
        Assert.Equal((2 * LogRootOfTwoPi) + Math.Log(3e-9 * 50 / Math.Sqrt(Determinant)) - 11, well.LogMass, 1e-3);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    [InlineData(100)]
    public void ANarrowFarTermOfAMixtureIsFoundInAnyDimension(int dimension)
    {
        string far = Invariant($"3 * 100^{dimension} * exp(-(sum((q - 2)^2) + 2 * 37 * (2 - q1) + 37^2) / 2e-4)");
        EndMap modes = Of($"-log(exp(-sum(q^2) / 2) + {far})", dimension);
        Assert.Equal(2, modes.Wells.Count);
        Assert.Equal(39, modes.Wells[0].Point[0], 1e-3);
        Assert.Equal(Math.Log(3), modes.Wells[0].LogMass - modes.Wells[1].LogMass, 0.05);
        Assert.False(modes.MayMissWells);
    }

    [Fact]
    public void AWellThatNoSearchSeesCanBeNamed()
    {
        // A tensor function shows the search nothing of its formula.
        static Tensor Energy(Tensor q) =>
            (q.square().sum(1) / 50) - (40 * (-(q - tensor([9.0, -4, 6, 0])).square().sum(1) / 1e-4).exp());
        Func<Expr, Expr> energy = End.Boltzmann(Energy).Potential!;
        double[] named = [9.003, -4, 6, 0.002];
        EndMap modes = new ModeSearch(energy, 4, "final", [named]).Map;

        Assert.Single(new ModeSearch(energy, 4, "final").Map.Wells);
        Assert.Equal(2, modes.Wells.Count);
        Assert.Equal(9, modes.Wells[0].Point[0], 1e-4);
    }

    [Theory]
    [InlineData("sum(q^2) / 50 - 40 exp(-((q1 - 9)^2 + (q2 + 4)^2 + q3^2) / 1e-4)")]
    [InlineData("sum(q^2) / 50 - 40 exp(-(q1 - 9)^2 / 1e-4) exp(-(q2 + 4)^2 / 1e-4) exp(-q3^2 / 1e-4)")]
    [InlineData("sum(q^2) / 50 - 4e-11 / (1e-6 + (q1 - 9)^2 + (q2 + 4)^2 + q3^2)^2")]
    [InlineData("sum(q^2) / 50 + 30 tanh(((q1 - 9)^2 + (q2 + 4)^2 + q3^2) / 1e-4)")]
    [InlineData("min(sum(q^2) / 50, 1e6 ((q1 - 9)^2 + (q2 + 4)^2 + q3^2) - 30)")]
    public void AWellThatTheFormulaNamesIsFound(string energy)
    {
        EndMap modes = Of(energy, 3);
        Assert.Equal([9.0, -4, 0], modes.Heaviest.Point, (a, b) => Math.Abs(a - b) < 1e-4);
    }

    [Theory]
    [InlineData("(q1 q2 - 1)^2 / 2", 2, "escapes")]
    [InlineData("3 q1 + sum(q[1:]^2) exp(-2 q1) / 2 + sum((q[1:] - 0.7)^2)", 4, "as q1 goes to −∞")]
    [InlineData("softplus(q1 + 2 q3) + softplus(-q1 - 2 q3) + q2^4", 3, "along (q1, q3)")]
    [InlineData("softplus(3 - q2) + q1^2", 2, "as q2 goes to +∞")]
    [InlineData("q2^2 + q1^2 - exp(q2)", 2, "keeps falling")]
    [InlineData("q1^2 + q2 + 1.2 log(q2)", 2, "at q2 = 0")]
    [InlineData("sum(q^2) - 0.8 / norm(q - 2)", 3, "at q = 2, 2, 2")]
    [InlineData("sum(q^2) - 1.1 / norm(q - 1)", 3, "at q = 1, 1, 1")]
    [InlineData("2 log(1 + sum(q^2))", 3, "variance is infinite")]
    public void AnImproperDensityIsRefusedWithTheWayOfItsMass(string energy, int dimension, string way) =>
        Assert.Contains(
            way,
            Assert.Throws<InputException>(() => Of(energy, dimension)).Message,
            StringComparison.Ordinal
        );

    /// <summary>Along an axis the first falls as a density of this dimension could not.</summary>
    [Theory]
    [InlineData("sum(3 log(1 + q^2 / 5))", 10)]
    [InlineData("(q1 q2 - 1)^2 / 2 + sum(q^2) / 2e4", 2)]
    [InlineData("q1^2 + q2 + 0.5 log(q2)", 2)]
    [InlineData("q1^2 / 2 + 4 log(q1) + sum(q[1:]^2) / q1^2 / 2 + sum((q[1:] - 0.5)^2) / 2", 5)]
    public void AProperDensityThatLooksImproperIsTaken(string energy, int dimension) =>
        Assert.True(double.IsFinite(Of(energy, dimension).Heaviest.LogMass));

    [Fact]
    public void AThinAskewRidgeIsFollowedToItsBottom()
    {
        // The curvatures span twelve powers of ten, along no axis.
        string terms = string.Join(" + ", Enumerable.Range(0, 12).Select(k => $"10^{k} (q[{k}] - sum(q) / 6 - 3)^2"));
        Well well = Assert.Single(Of($"{terms} + 1e-9 sum(q^4)", 12).Wells);
        Assert.All(well.Point, x => Assert.Equal(-3, x, 0.05));
    }

    [Fact]
    public void AllWellsOfALatticeAreListed()
    {
        EndMap modes = Of("sum((q^2 - 3)^2 + q / 5)", 6);
        Assert.Equal(64, modes.Wells.Count);
        Assert.False(modes.MayMissWells);
    }

    [Fact]
    public void CountlessCopiesAreCutShortWithoutAWarning()
    {
        EndMap modes = Of("sum((q^2 - 3)^2)", 40);
        Assert.InRange(modes.Wells.Count, 64, 4096);
        Assert.False(modes.MayMissWells);
    }

    [Fact]
    public void WellsThatKeepTurningUpAreWarnedOf()
    {
        Warnings log = [];
        string tilts = string.Join(" + ", Enumerable.Range(1, 5).Select(i => $"sqrt({i}) * q{i}"));
        Of($"sum(q^2 / 50 + 9 cos(3 q)) + 3 sin({tilts})", 5).WarnOfMissedWells(log, "final");
        Assert.Contains("final.wells", Assert.Single(log), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(10)]
    [InlineData(12)]
    [InlineData(20)]
    public void AFunnelIsListedWhereItsMassIs(int dimension)
    {
        string energy = $"q1^2 / 18 + {dimension - 1} q1 / 2 + {Squares(2, dimension)} exp(-q1) / 2";
        Well well = Assert.Single(Of(energy, dimension).Wells);
        double logMass = (dimension * LogRootOfTwoPi) + Math.Log(3);
        Assert.InRange(well.Point[0], -3, 3);

        // The best Gaussian misses log(1 + 9 (dimension − 1)/2)/2 ≈ 2 of the log mass.
        Assert.InRange(well.LogMass, logMass - 4, logMass);
    }

    [Fact]
    public void AWideWellAroundANarrowOneIsListed()
    {
        EndMap modes = Of("-log(exp(-sum(q^2) / 2) + 8^20 exp(-32 sum(q^2)))", 20);
        Assert.Equal(2, modes.Wells.Count);
        Assert.All(modes.Wells, well => Assert.Equal(20 * LogRootOfTwoPi, well.LogMass, 0.5));
    }

    [Theory]
    [InlineData("sum(abs(q - 2))", 5)]
    [InlineData("sum(max(abs(q) - 3, 0)^2)", 4)]
    [InlineData("sum(q - 2 log(q))", 6)]
    [InlineData("sum(q + sqrt(q) / 100)", 3)]
    [InlineData("sum(q^40)", 3)]
    public void KinksAndWallsMakeOneWell(string energy, int dimension)
    {
        EndMap modes = Of(energy, dimension);
        Well well = Assert.Single(modes.Wells);
        Assert.InRange(well.LogMass, -3 * dimension, 3 * dimension);
        Assert.False(modes.MayMissWells);
    }

    [Fact]
    public void ACurvedValleyIsListedByItsMinimumAndAlongItsFloor()
    {
        EndMap modes = Of("(1 - q1)^2 / 2 + 100 (q2 - q1^2)^2", 2);
        Assert.Equal(1, modes.Wells[0].Point[0], 1e-2);
        Assert.All(modes.Wells, well => Assert.Equal(well.Point[0] * well.Point[0], well.Point[1], 0.1));
        Assert.False(modes.MayMissWells);
    }

    [Fact]
    public void ASphereOfMinimaRaisesNoWarning() => Assert.False(Of("9 (norm(q) - 4)^2", 3).MayMissWells);

    /// <summary>The pentagonal bipyramid has the energy −16.505384 in units of the pair's depth.</summary>
    [Fact]
    public void ALennardJonesClusterFindsItsGroundState()
    {
        End end = End.Boltzmann("pairs(4 (1 / r^12 - 1 / r^6)) + 1e-6 sum(q^2)^2");
        var problem = BridgeProblem.Of(new Particles(7, 3, centred: true), new Overdamped(9, 0.6), 0.8, end, end);
        var modes = new ModeSearch(q => 9 * problem.Final.Potential!(q), 21, "final").Map;
        double centre = -problem.Centre!.LogDensityAtZero(0.8);
        Assert.Equal(-16.505384, (modes.Wells[0].Energy - centre) / 9, 1e-3);
    }

    [Fact]
    public void AnEnergyOfDistancesAloneIsToldToCentreItsParticles()
    {
        Func<Expr, Expr> energy = End.Boltzmann("pairs((r - 2)^2)").Among(new(new Particles(3, 2))).Potential!;
        var error = Assert.Throws<InputException>(() => new ModeSearch(energy, 6, "final"));
        Assert.Contains("centred: true", error.Message, StringComparison.Ordinal);
    }

    private static string Squares(int first, int last) =>
        $"({string.Join(" + ", Enumerable.Range(first, last - first + 1).Select(i => $"q{i}^2"))})";

    private static EndMap Of(string energy, int dimension)
    {
        End end = End.Boltzmann(Invariant($"({energy}) / {Beta}"));
        return new ModeSearch(q => Beta * end.Potential!(q), dimension, "final").Map;
    }
}
