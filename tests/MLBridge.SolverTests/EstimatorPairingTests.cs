using MLBridge.References;

namespace MLBridge.Tests.Solvers;

/// <summary>
/// Every pairing of estimators that a solver offers must lower the error. The multiplier starts at 0, to which the best
/// answer is no force at all, with a relative error of 1. So the error falls only if both estimators work.
/// </summary>
public sealed class EstimatorPairingTests
{
    private const double Horizon = 1.2;

    private static readonly Underdamped Inertial = new(beta: 1.4, mass: 0.3, tau: 0.6);
    private static readonly (double Mean, double Variance) Start = (0.2, 0.7);
    private static readonly (double Mean, double Variance) Goal = (1.1, 0.8);
    private static readonly UnderdampedGaussianBridge Exact = new(Inertial, Horizon, Start, Goal);

    public static TheoryData<GradientEstimator, DensityEstimator> OverdampedPairings =>
        Pairings(
            Enum.GetValues<GradientEstimator>().Where(gradient => gradient != GradientEstimator.Auto),
            Enum.GetValues<DensityEstimator>().Where(density => density != DensityEstimator.Auto)
        );

    public static TheoryData<GradientEstimator, DensityEstimator> UnderdampedPairings =>
        Pairings(
            [GradientEstimator.Pathwise, GradientEstimator.Bel],
            [DensityEstimator.Forward, DensityEstimator.Girsanov, DensityEstimator.Free]
        );

    [Theory]
    [MemberData(nameof(OverdampedPairings))]
    public void OverdampedPairingsLowerTheError(GradientEstimator gradient, DensityEstimator density)
    {
        TrainingOptions options = Wells.Brief(iterations: 16, updates: 100, step: 0.6) with
        {
            Solver = SolverKind.Multiplier,
            Gradient = gradient,
            Density = density,
            WarmStart = false,
            Steps = 16,
            Paths = 1024,
            Batch = 256,
            Network = new NetworkOptions { Plain = true, Hidden = [16, 16] },
            Multiplier = new MultiplierOptions { Plain = true, Degree = 6 },
        };

        var learning = Learning.Of(Wells.Problem(), options, bridge => Wells.DriftError(bridge.Gradient));

        learning.AssertFell(from: 0.8, toShare: 0.35);
    }

    [Theory]
    [MemberData(nameof(UnderdampedPairings))]
    public void UnderdampedPairingsLowerTheError(GradientEstimator gradient, DensityEstimator density)
    {
        TrainingOptions options = OnSampledPaths() with { Gradient = gradient, Density = density };

        LearnWithInertia(options, BackendKind.Auto).AssertFell(from: 0.99, toShare: 0.25);
    }

    [Fact]
    public void NewtonStepsOnSampledPathsWorkOnTensors() =>
        LearnWithInertia(OnSampledPaths(), BackendKind.Tensor).AssertFell(from: 0.99, toShare: 0.25);

    [Fact]
    public void TheGaussianStageWorksOnTensors() =>
        LearnWithInertia(new TrainingOptions { Steps = 16, Paths = 256 }, BackendKind.Tensor)
            .AssertFell(from: 0.99, toShare: 0.03);

    private static TheoryData<GradientEstimator, DensityEstimator> Pairings(
        IEnumerable<GradientEstimator> gradients,
        IEnumerable<DensityEstimator> densities
    )
    {
        var pairings = new TheoryData<GradientEstimator, DensityEstimator>();
        foreach (GradientEstimator gradient in gradients)
        {
            foreach (DensityEstimator density in densities)
            {
                pairings.Add(gradient, density);
            }
        }

        return pairings;
    }

    /// <summary>Without a network, the defaults would solve Gaussian ends with no sampled paths.</summary>
    private static TrainingOptions OnSampledPaths() =>
        Wells.Brief(iterations: 14, updates: 1, step: 0.3) with
        {
            WarmStart = false,
            Steps = 12,
            Paths = 1024,
            Network = new NetworkOptions { Hidden = [4] },
        };

    private static Learning LearnWithInertia(TrainingOptions options, BackendKind backend)
    {
        End initial = Traps.Trap(Inertial.Beta, Start);
        End final = Traps.Trap(Inertial.Beta, Goal);
        static double Error(Bridge bridge) => Traps.DriftError(Exact, Horizon, (t, q) => bridge.Gradient(t, [q])[0]);
        return Learning.Of(new BridgeProblem(Inertial, Horizon, initial, final), options, Error, backend);
    }
}
