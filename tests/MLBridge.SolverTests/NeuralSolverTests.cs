using MLBridge.Evaluation;
using MLBridge.Problems;
using MLBridge.Solvers;
using MLBridge.Tests.Cli;
using MLBridge.Tests.Problems;
using static System.FormattableString;

namespace MLBridge.Tests.Solvers;

/// <summary>The neural solver: which recipe it takes, and the recipe that assumes least against closed forms.</summary>
public sealed class NeuralSolverTests : IDisposable
{
    private static readonly TrainingOptions Neural = new() { Solver = SolverKind.Neural };

    /// <summary>Each replaces or adds to the sections of a plain problem in a plane.</summary>
    private static readonly Dictionary<string, string[]> Features = new()
    {
        ["inertia"] = ["dynamics={kind: underdamped, beta: 1.6, mass: 0.7, tau: 0.4}"],
        ["samples"] = ["final={samples: rows.csv}"],
        ["reference"] = ["objective.reference=0.4 * cos(q1 - q2)"],
        ["state cost"] = ["objective.state_cost=0.3 * (1 + sin(q2))"],
        ["particles"] = ["particles={count: 2, space: 1}"],
        ["via"] = ["via=[{time: 0.3, potential: 'sum(2.5 * (q - 0.1)^2)'}]"],
    };

    private readonly Scratch scratch = new();

    public static IEnumerable<object[]> Pairs =>
        from first in Features.Keys
        from second in Features.Keys.SkipWhile(name => name != first).Skip(1)
        where (first, second) != ("inertia", "via")
        select new object[] { first, second };

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void ItTakesTheRecipeThatSuitsTheProblem()
    {
        static SolverKind Chosen(BridgeProblem problem) => SolverCatalogue.Choose(problem, Neural).Kind;
        End well = End.Boltzmann("sum(q^2)");
        var plane = new BridgeProblem(new Overdamped(1.6, 0.7), 0.8, well, well, 2);

        Assert.Equal(SolverKind.Multiplier, Chosen(Wells.Problem()));
        Assert.Equal(SolverKind.MixtureNetwork, Chosen(plane));
        Assert.Equal(SolverKind.Policy, Chosen(plane.WithReference(ScalarField.FromFormula("q1^2"))));
        Assert.Equal(SolverKind.Adjoint, Chosen(new BridgeProblem(new Underdamped(1.6, 0.7, 0.4), 0.8, well, well)));
    }

    [Fact]
    public void ANetworkThatIsAskedForIsTrainedThoughTheMixtureWouldDo()
    {
        var problem = new BridgeProblem(
            new Overdamped(1.6, 0.7),
            0.8,
            End.Boltzmann("sum(q^2)"),
            End.Boltzmann("sum((q - 1)^2)"),
            2
        );
        TrainingOptions plain = new() { Phases = [new() { Iterations = 4, Updates = 20 }] };
        double LastLoss(TrainingOptions options)
        {
            using Bridge bridge = Bridge.Train(problem, options);
            return bridge.History[^1].DriftLoss;
        }

        Assert.Equal(double.NaN, LastLoss(plain));
        Assert.True(double.IsFinite(LastLoss(plain with { Network = new() { Hidden = [16] } })));
    }

    [Fact]
    public void AForceFromOutsideIsTrainedToItsClosedForm()
    {
        const double Beta = OrnsteinUhlenbeckBridge.Beta;
        OrnsteinUhlenbeckBridge[] parts = [new(0.4, 0.9, From: -0.3, To: 0.5), new(1.3, 0.9, From: 0.6, To: 0.2)];
        End Gaussian(double first, double second, double variance) =>
            End.Boltzmann(Invariant($"((q1 - ({first}))^2 + (q2 - {second})^2) / {2 * Beta * variance}"));
        var problem = new BridgeProblem(
            TetheredPair.Of(Beta, 0.4, 1.3, tether: 0.9),
            OrnsteinUhlenbeckBridge.Horizon,
            Gaussian(-0.3, 0.6, OrnsteinUhlenbeckBridge.InitialVariance),
            Gaussian(0.5, 0.2, OrnsteinUhlenbeckBridge.FinalVariance),
            2
        );
        using Bridge bridge = Bridge.Train(problem, Brief(2000));

        double exact = parts.Sum(part => part.Cost);
        Assert.True(bridge.Converged);
        Assert.Equal(exact, bridge.Evaluate(20_000).Numbers["cost"], 0.02 * exact);
        double[] found = bridge.Gradient(0.4, [0.3, 0.1]);
        Assert.Equal(parts[0].AddedForce(0.4, 0.3), found[0], 0.1);
        Assert.Equal(parts[1].AddedForce(0.4, 0.1), found[1], 0.1);
    }

    [Fact]
    public void ATermFromOutsideIsTrainedToPontryaginsSolution()
    {
        const double Beta = 1.6;
        var exact = new HarmonicBridge(
            Beta,
            Mass: 0.7,
            Tau: 0.4,
            Horizon: 1.8,
            Stiffness: 1.4,
            Speed: 0.3,
            Toll: 2.5,
            Place: -0.5
        );
        exact.Solve(from: (0.2, 0.625), to: (0.9, 0.5));
        var problem = new BridgeProblem(
            new Underdamped(Beta, 0.7, 0.4),
            1.8,
            End.Boltzmann("(q - 0.2)^2 / 2"),
            End.Boltzmann("(q - 0.9)^2 / 1.6")
        )
        {
            Objective = new Toll(
                new DivergenceObjective(ScalarField.FromFormula("0.7 * (q - 0.3 * t)^2"), stateCost: null),
                2.5,
                -0.5
            ),
        };
        using Bridge bridge = Bridge.Train(problem, Brief(3000));

        // A small miss mostly changes the force near the end.
        Assert.All([0.3, 0.6, 0.9], time => Assert.Equal(exact.Force(time, 0), bridge.Gradient(time, [0])[0], 0.15));
    }

    [Fact]
    public void InertiaBeyondSixDimensionsCostsWhatItsCoordinatesDo()
    {
        var dynamics = new Underdamped(beta: 1.6, mass: 0.6, tau: 0.3);
        BridgeProblem In(int dimension) =>
            new(dynamics, 2.2, End.Boltzmann("sum(q^2)"), End.Boltzmann("1.5 * sum((q - 0.7)^2)"), dimension);
        using Bridge bridge = Bridge.Train(In(7), Brief(2500));
        IReadOnlyDictionary<string, double> found = bridge.Evaluate(20_000).Numbers;

        double exact = 7 * ExactBridge.Solve(In(1)).Cost;
        Assert.Equal(exact, found["cost"], 0.03 * exact);
        Assert.InRange(found["terminal_ks"], 0, 0.01);
    }

    [Theory]
    [InlineData(BackendKind.Simd)]
    [InlineData(BackendKind.Tensor)]
    public void TheAdjointRecipeResumesWithTheSameBits(BackendKind backend)
    {
        End well = End.Boltzmann("sum(q^4)");
        var problem = new BridgeProblem(new Underdamped(1.6, 0.7, 0.4), 0.8, well, well);
        TrainingOptions options = Neural with
        {
            Tolerance = 0.2,
            Phases =
            [
                new()
                {
                    Decay = 0.1,
                    Iterations = 4,
                    Updates = 3,
                },
            ],
        };
        using var whole = new Trainer(
            problem,
            options,
            new ComputeOptions { Threads = 1, Backend = backend },
            Validator.For
        );
        whole.Iterate();
        whole.Iterate();

        Resuming.AssertSameBits(problem, whole);
    }

    [Theory]
    [MemberData(nameof(Pairs))]
    public void FeaturesTrainInPairs(string first, string second)
    {
        var random = new Random(3);
        scratch.Write(
            "rows.csv",
            string.Concat(
                Enumerable.Range(0, 300).Select(_ => Invariant($"{random.NextDouble()},{random.NextDouble()}\n"))
            )
        );
        string config = scratch.Write(
            "plane.yaml",
            """
            dynamics: {kind: overdamped, beta: 1.6, mobility: 0.7}
            dimension: 2
            horizon: 0.8
            initial: {potential: sum(2 * (q + 0.6)^2)}
            final: {potential: sum(3 * (q - 0.5)^2)}
            training:
              solver: neural
              paths: 1024
              tolerance: 0.05
              phases: [{iterations: 12, updates: 15, learning_rate: 0.01, decay: 0.1}]
            """
        );
        IEnumerable<string> flags = Features[first]
            .Concat(Features[second])
            .SelectMany(set => new[] { "--set", set.Replace("rows.csv", scratch["rows.csv"]) });
        Shell.Run(["train", config, "--out", scratch["run"], .. flags]).Succeeded();

        // The ends' means are −0.6 and 0.5.
        using Bridge bridge = Bridge.Load(scratch["run"]);
        double[,] ends = bridge.Sample(2000);
        Assert.Equal(0.5, Enumerable.Range(0, 2000).Average(path => ends[path, 0]), 0.2);
        Assert.True(double.IsFinite(bridge.History[^1].DriftLoss));
    }

    private static TrainingOptions Brief(int updates) =>
        new()
        {
            Network = new() { Hidden = [16, 16] },
            Phases =
            [
                new()
                {
                    LearningRate = 4e-3,
                    Decay = 0.005,
                    MultiplierStep = 1,
                    Iterations = 20,
                    Updates = updates / 20,
                },
            ],
        };
}
