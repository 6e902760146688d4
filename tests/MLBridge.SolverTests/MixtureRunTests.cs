using MLBridge.Controls;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solutions;
using MLBridge.Solvers;
using MLBridge.Tests.Exports;

namespace MLBridge.Tests.Solvers;

/// <summary>A mixture with its network switched on is resumed and exported like any other drift.</summary>
public sealed class MixtureRunTests
{
    private static readonly TrainingOptions Tiny = new()
    {
        Solver = SolverKind.Mixture,
        Tolerance = 0.02,
        Refinements = 1,
        Paths = 128,
        Batch = 64,
        Steps = 16,
        Network = new NetworkOptions { Hidden = [8] },
        Phases =
        [
            new Phase
            {
                LearningRate = 0.01,
                Iterations = 3,
                Updates = 8,
            },
        ],
    };

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ItResumesToTheSameBitsAndExportsItsForceAndPotential(bool asParticles)
    {
        End initial = End.Boltzmann("0.6 * sum(q^2)");
        End shell = End.Boltzmann("3 * (sum(q^2) - 4)^2");
        BridgeProblem problem = asParticles
            ? BridgeProblem.Of(new Particles(count: 2, space: 2), Wells.Dynamics, Wells.Horizon, initial, shell)
            : new BridgeProblem(Wells.Dynamics, Wells.Horizon, initial, shell, 4);
        using var whole = new Trainer(problem, Tiny, new ComputeOptions { Threads = 1 }, Validator.For);
        while (whole.History.Count < 4)
        {
            whole.Iterate();
        }

        Resuming.AssertSameBits(problem, whole);
        Assert.True(((PotentialField)whole.Solution.Drift).IsCorrected);

        using var bridge = new Bridge(TrainingResult.Of(whole));
        double[] times = [0, 0.6 * Wells.Horizon, Wells.Horizon];
        double[,] points =
        {
            { 0.3, -1, 0.5, 0.2 },
            { 1.1, 0.4, -0.7, 0.9 },
            { -1, 1.2, 0.8, -1 },
        };
        byte[] model = bridge.ToOnnx(withPotential: true);
        static bool Agree(double a, double b) => Math.Abs(a - b) < 1e-3 * (1 + Math.Abs(a));
        Assert.Equal(bridge.Gradient(times, points).Flat().ToArray(), OnnxModel.Run(model, times, points), Agree);
        Assert.Equal(bridge.Potential(times, points), OnnxModel.Run(model, times, points, "u"), Agree);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ANetworkThatMakesTheMissWorseIsLeftOut(bool isWorse)
    {
        End shell = End.Boltzmann("3 * (sum(q^2) - 4)^2");
        var problem = new BridgeProblem(Wells.Dynamics, Wells.Horizon, End.Boltzmann("0.6 * sum(q^2)"), shell, 2);
        var examiner = new NeverClear(isWorse);
        using var trainer = new Trainer(problem, Tiny, new ComputeOptions(), (_, _, _, _) => examiner);
        while (!trainer.Finished)
        {
            trainer.Iterate();
        }

        Assert.Equal(!isWorse, ((PotentialField)trainer.Solution.Drift).IsCorrected);
        Assert.Equal(isWorse ? [3, 6, 6] : [3, 6], examiner.Iterations);
    }

    private sealed class NeverClear(bool isWorse) : IExaminer
    {
        public List<int> Iterations { get; } = [];

        public Examination Examine(TrainingProgress last)
        {
            Iterations.Add(last.Iteration);
            return new Examination(0.3, IsClear: false) { IsWorse = isWorse };
        }

        public void EnsureExamined(TrainingProgress last) => throw new NotSupportedException();

        public bool ImprovesOn(SavedState earlier) => throw new NotSupportedException();

        public void Recall(SavedState earlier, int iteration) => throw new NotSupportedException();

        public void Save(Dictionary<string, StateArray> arrays) { }
    }
}
