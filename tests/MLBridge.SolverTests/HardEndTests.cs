using MathNet.Numerics;
using MLBridge.Controls;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.References;
using MLBridge.Solutions;
using MLBridge.Solvers;
using static TorchSharp.torch;

namespace MLBridge.Tests.Solvers;

/// <summary>Walls, kinks and edges on a line, which a spline multiplier trains.</summary>
public sealed class HardEndTests
{
    private const double Beta = 1.3;
    private const double Horizon = 0.4;

    private static readonly Overdamped Dynamics = new(Beta, mobility: 0.7);

    private static readonly TrainingOptions Spline = new()
    {
        Multiplier = new MultiplierOptions { Kind = MultiplierKind.Spline },
    };

    // A loose tolerance lets the verdict's grid stay coarse.
    private static readonly TrainingOptions Rough = new() { Paths = 1024, Tolerance = 0.02 };

    [Fact]
    public void ATighterToleranceIsReached()
    {
        using Bridge bridge = Bridge.Train(Wells.Problem(), new TrainingOptions { Tolerance = 1e-4 });

        Assert.True(bridge.Converged);
        Assert.InRange(Wells.DriftError(bridge.Gradient), 0, 5e-4);
    }

    [Fact]
    public void TheMillsRatioIsExactToSinglePrecision()
    {
        Assert.All([0, 0.03, 0.7, 2.2, 4.9, 8, 21], (double u) =>
        {
            double exact = Math.Sqrt(Math.PI / 2) * Math.Exp(u * u / 2) * SpecialFunctions.Erfc(u / Math.Sqrt(2));
            Assert.Equal(1, MillsRatio.Of(u).Scalar!.Value / exact, 2e-7);
        });
        Assert.Equal(1, 1e6 * MillsRatio.Of(1e6).Scalar!.Value, 1e-6);
    }

    [Fact]
    public void ABoxIsReachedByTheExactForce()
    {
        static double[] LogInitial(double[] at) => [.. at.Select(q => -Beta * Math.Pow(q / 1.2, 12))];
        static double[] LogFinal(double[] at) => [.. at.Select(q => -Beta * (Math.Pow((2 * q) - 0.6, 30) + q))];
        var exact = new GridBridge(Dynamics, Horizon, LogInitial, LogFinal, -1.7, 1.7);
        using Bridge bridge = Bridge.Train(Problem("(q / 1.2)^12", "(2 * q - 0.6)^30 + q"));

        Assert.True(bridge.Converged);
        Assert.IsType<SplineVelocity>(bridge.Solution.Drift);
        Assert.Equal(1, bridge.History[^1].Cost / exact.Cost, 0.003);
        foreach ((double time, double q) in new[] { (0, -0.9), (0.2, 1.1), (0.39, -0.2), (0.39, 0.75) })
        {
            Assert.Equal(1, bridge.Gradient(time, [q])[0] / exact.PotentialGradient(time, q), 0.02);
        }
    }

    /// <summary>Both are gamma densities. The second jumps at its edge.</summary>
    [Theory]
    [InlineData("1.6 * q - 2 * log(q)", 1 + (2 * Beta))]
    [InlineData("1.6 * sqrt(q)^2", 1)]
    public void PathsEndOnAHalfLine(string final, double shape)
    {
        const int Count = 4000;
        using Bridge bridge = Bridge.Train(Problem("(q^2 - 1)^2", final), Rough);
        double[] ends = [.. bridge.Sample(Count).Cast<double>().Order()];
        double Share(double q) => SpecialFunctions.GammaLowerRegularized(shape, Beta * 1.6 * Math.Max(q, 0));

        // Sampling alone exceeds 1.95/√n once in a thousand times.
        Assert.True(bridge.Converged);
        Assert.InRange(
            ends.Select((q, i) => Math.Abs(Share(q) - ((i + 0.5) / Count))).Max(),
            0,
            1.95 / Math.Sqrt(Count)
        );
        Assert.InRange(ends.Count(q => q < 0), 0, 0.003 * Count);
    }

    [Theory]
    [InlineData(BackendKind.Auto)]
    [InlineData(BackendKind.Tensor)]
    public void BetweenGaussiansItIsTheClosedForm(BackendKind backend)
    {
        // Given the start x, the end has the mean m₁ + M(x − m₀), where M²v₀ + σ²M = v₁.
        (double Mean, double Variance) start = (-30, 0.5);
        (double Mean, double Variance) goal = (45, 0.2);
        double noise = 2 * Dynamics.Mobility * Horizon / Beta;
        double gain =
            (Math.Sqrt((noise * noise) + (4 * start.Variance * goal.Variance)) - noise) / (2 * start.Variance);
        var problem = new BridgeProblem(Dynamics, Horizon, Traps.Trap(Beta, start), Traps.Trap(Beta, goal));
        double Error(Bridge bridge)
        {
            double velocity = (goal.Mean - start.Mean + ((gain - 1) * 0.8)) / Horizon;
            return Math.Abs(bridge.Gradient(0, [start.Mean + 0.8])[0] + (velocity / Dynamics.Mobility));
        }

        Assert.InRange(Learning.Of(problem, Spline with { Paths = 2048 }, Error, backend).After, 0, 0.005);
    }

    [Fact]
    public void ItResumesToTheSameBits()
    {
        BridgeProblem problem = Problem("q^2", "2.2 * abs(q - 0.4)");
        using var whole = new Trainer(problem, Rough, new ComputeOptions(), Validator.For);
        whole.Iterate();
        SavedState saved = whole.Capture();
        saved = new SavedState(Manifest.Parse(saved.Manifest!.ToJson()), saved.Arrays.ToDictionary());
        using var resumed = new Trainer(problem, whole.Resolved, new ComputeOptions(), Validator.For, saved);

        Assert.Equal(whole.Iterate(), resumed.Iterate());
        SavedState actual = resumed.Capture();
        Assert.All(whole.Capture().Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
    }

    [Fact]
    public void ALineGetsASplineUnlessTheOptionsDescribeANetwork()
    {
        static MultiplierKind Chosen(TrainingOptions options)
        {
            using var trainer = new Trainer(Problem("(q - 1)^4", "q^2"), options, new ComputeOptions(), Validator.For);
            return trainer.Resolved.Multiplier.Kind;
        }

        Assert.Equal(MultiplierKind.Spline, Chosen(new TrainingOptions()));
        Assert.Equal(MultiplierKind.Polynomial, Chosen(new TrainingOptions { Gradient = GradientEstimator.Bel }));
    }

    /// <summary>The reversed process is the bridge with the ends exchanged.</summary>
    [Fact]
    public void TheGuideIsTheExactBridgeBack()
    {
        static double[] LogInitial(double[] at) => [.. at.Select(q => -Beta * Math.Pow((q * q) - 1, 2))];
        static double[] LogFinal(double[] at) => [.. at.Select(q => -Beta * 3 * Math.Pow(q - 0.8, 4))];
        var back = new GridBridge(Dynamics, Horizon, LogFinal, LogInitial, -3, 3);
        using Bridge bridge = Bridge.Train(Problem("(q^2 - 1)^2", "3 * (q - 0.8)^4"));
        Solution solution = bridge.Solution;

        foreach ((double time, double q) in new[] { (0, 0.3), (0.2, -0.3), (0.35, 1.4), (0.39, -0.6) })
        {
            double standard = (q - solution.Units.Centre[0]) / solution.Units.Length;
            using Tensor force = solution.Guide!.forward(full(1, 1, time / Horizon), full(1, 1, standard));
            Assert.Equal(1, solution.Units.Force * force.ToNumber() / back.PotentialGradient(time, q), 0.02);
        }
    }

    [Fact]
    public void ASplineRefusesWhatItCannotUse()
    {
        TrainingOptions withNetwork = Spline with { Network = new NetworkOptions { Hidden = [8] } };
        var plane = new BridgeProblem(Dynamics, Horizon, End.Boltzmann("sum(q^2)"), End.Boltzmann("sum(q^4)"), 2);
        InputException ofNetwork = Assert.Throws<InputException>(() =>
            Bridge.Train(Problem("q^2", "q^8"), withNetwork)
        );
        InputException ofPlane = Assert.Throws<InputException>(() => Bridge.Train(plane, Spline));

        Assert.Contains("'training.network.hidden' does not go with", ofNetwork.Message, StringComparison.Ordinal);
        Assert.Contains("up to dimension 1", ofPlane.Message, StringComparison.Ordinal);
    }

    private static BridgeProblem Problem(string initial, string final) =>
        new(Dynamics, Horizon, End.Boltzmann(initial), End.Boltzmann(final));
}
