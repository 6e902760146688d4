using MathNet.Numerics.Distributions;
using MLBridge.Evaluation;
using MLBridge.Platform;
using MLBridge.Solvers;

namespace MLBridge.Tests.Solvers;

/// <summary>The solvers lattice and policy, against closed forms and the exact solver on a line.</summary>
public sealed class LandscapeSolverTests
{
    internal static readonly TrainingOptions SmallNetwork = new()
    {
        Solver = SolverKind.Policy,
        Tolerance = 0.02,
        Paths = 2048,
        Batch = 128,
        Network = new NetworkOptions { Hidden = [16] },
        Phases =
        [
            new Phase
            {
                Optimizer = OptimizerKind.Adam,
                LearningRate = 5e-3,
                Decay = 0.03,
                Iterations = 20,
                Updates = 150,
            },
        ],
    };

    private static readonly TrainingOptions Rough = new() { Tolerance = 0.02 };
    private static readonly Overdamped Motion = new(beta: 1.5, mobility: 0.4);

    [Fact]
    public void TheNetworkFindsTheOrnsteinUhlenbeckBridgeInTenCoupledDimensions()
    {
        OrnsteinUhlenbeckBridge[] parts =
        [
            .. Enumerable
                .Range(0, 10)
                .Select(i => new OrnsteinUhlenbeckBridge(0.6, 0.5 + (0.4 * i), (0.3 * i) - 1, 1 - (0.2 * i))),
        ];
        static double[] Mirrored(double[] x) => Array.ConvertAll(x, each => each - (x.Sum() / 5));

        using Bridge bridge = Bridge.Train(
            OrnsteinUhlenbeckBridge.Together(parts, i => $"q{i + 1} - sum(q) / 5"),
            SmallNetwork
        );

        Assert.Equal(Verdict.Converged, bridge.Assessment.Verdict);
        Assert.InRange(ForceError(bridge, parts, Mirrored), 0, 0.03);
        AssertFigure(parts.Sum(part => part.Cost), bridge.Evaluate(paths: 2000), "cost", share: 0.02);
    }

    /// <summary>Wells along mixed axes, and a final end that reaches far up the reference's walls.</summary>
    [Fact]
    public void TheNetworkFindsMixedWellsAtTheCostOfTheirLines()
    {
        (string Reference, string Initial, string Final)[] lines =
        [
            ("1.1 * (x^2 - 1)^2", "3 * (x + 0.9)^2", "0.8 * (x - 0.3)^2 + 0.5 * sin(3 * x)"),
            ("2.2 * sqrt(x^2 + 0.4)", "2 * (x - 0.4)^2", "1.4 * (x^2 - 1.2)^2 + 0.3 * x"),
            ("0.7 * x^2", "1.5 * x^2", "2.5 * (x - 0.6)^2"),
        ];
        BridgeProblem Of(Func<int, string> coordinate, params int[] which)
        {
            string Sum(Func<int, string> part) =>
                string.Join(" + ", which.Select(i => part(i).Replace("x", coordinate(i), StringComparison.Ordinal)));
            End initial = End.Boltzmann(Sum(i => lines[i].Initial));
            End final = End.Boltzmann(Sum(i => lines[i].Final));
            return new BridgeProblem(Motion, 1.3, initial, final, which.Length).WithReference(
                ScalarField.FromFormula(Sum(i => lines[i].Reference))
            );
        }

        using Bridge bridge = Bridge.Train(Of(i => $"(q{i + 1} - 2 * sum(q) / 3)", 0, 1, 2), SmallNetwork);

        BridgeReport report = bridge.Evaluate(paths: 8000);
        Assert.Equal(Verdict.Converged, bridge.Assessment.Verdict);
        AssertFigure(Enumerable.Range(0, 3).Sum(i => ExactBridge.Solve(Of(_ => "q", i)).Cost), report, "cost", 0.02);
        Assert.InRange(report.Numbers["excess_cost"], 0, 0.01);
    }

    [Theory]
    [InlineData(2)]
    [InlineData(3)]
    public void TheLatticeFindsItWithUnequalMobilities(int dimension)
    {
        OrnsteinUhlenbeckBridge[] all = [new(1.3, 2.5, -0.8, 1.1), new(0.15, 0.7, 0.2, -0.3), new(0.5, 1.4, 0, 0.4)];
        OrnsteinUhlenbeckBridge[] parts = all[..dimension];

        using Bridge bridge = Bridge.Train(OrnsteinUhlenbeckBridge.Together(parts, i => $"q{i + 1}"), Rough);

        Assert.Equal(Verdict.Converged, bridge.Assessment.Verdict);
        Assert.InRange(ForceError(bridge, parts, x => x), 0, 0.003);
        Assert.Equal(1, bridge.History[^1].Cost / parts.Sum(part => part.Cost), 0.001);
    }

    [Fact]
    public void TheExactSolverFindsItOnALine()
    {
        var part = new OrnsteinUhlenbeckBridge(1.3, 2.5, -0.8, 1.1);

        var exact = ExactBridge.Solve(OrnsteinUhlenbeckBridge.Together([part], _ => "q"));

        Assert.Equal(1, exact.Cost / part.Cost, 1e-5);
        double found = exact
            .Tabulate(
                [0.31],
                new[,]
                {
                    { 0.45 },
                }
            )
            .Rows[0, 3];
        Assert.Equal((2.5 * 0.45) + part.AddedForce(0.31, 0.45), found, 1e-3);
    }

    [Theory]
    [InlineData(SolverKind.Lattice, 1e-5)]
    [InlineData(SolverKind.Policy, 0.05)]
    public void StayingInTheReferencesEquilibriumCostsNothing(SolverKind solver, double most)
    {
        const string Wells = "1.2 * (q1^2 - 1)^2 + 0.3 * q1 + (q2 - q1 / 2)^2";
        var problem = new BridgeProblem(Motion, 0.8, End.Boltzmann(Wells), End.Boltzmann(Wells), 2);

        using Bridge bridge = Bridge.Train(
            problem.WithReference(ScalarField.FromFormula(Wells)),
            solver == SolverKind.Policy ? SmallNetwork : Rough
        );

        // Each path's cost has a bias from the steps, which the report states.
        IReadOnlyDictionary<string, double> report = bridge.Evaluate(paths: 1000).Numbers;
        Assert.InRange(report["cost"], 0, most + report["cost_step_bias"]);
    }

    [Theory]
    [InlineData("9 * (q^2 - 1)^2", null, null)]
    [InlineData("3 * (q^2 - 1)^2 + 2 * q * sin(5 * t)", "9 * exp(-6 * (q + 1 - 2 * t)^2)", null)]
    [InlineData("2 * cos(3 * pi * q / 2)", "2 + sin(pi * q / 2)", 4.0)]
    public void TheLatticeAgreesWithTheExactSolverOnALine(string reference, string? stateCost, double? period)
    {
        End Well(int centre) =>
            End.Boltzmann(period is null ? $"9 * (q - ({centre}))^2" : $"-6 * cos(pi * (q - 1.4 * ({centre})) / 2)");
        BridgeProblem problem = new BridgeProblem(Motion.Periodic(period), 1.2, Well(-1), Well(1)).WithReference(
            ScalarField.FromFormula(reference)
        );
        problem = stateCost is null ? problem : problem.WithStateCost(ScalarField.FromFormula(stateCost));

        using Bridge bridge = Bridge.Train(problem, Rough);

        BridgeReport report = bridge.Evaluate(paths: 4000);
        double exact = report.Numbers[stateCost is null ? "exact_cost" : "exact_objective"];
        Assert.Equal(Verdict.Converged, bridge.Assessment.Verdict);
        Assert.Equal(1, bridge.History[^1].Cost / exact, 1e-3);
        Assert.InRange(report.Numbers["drift_deviation"], 0, 0.003);
        AssertFigure(exact, report, "objective");
        Assert.Equal(
            report.Numbers["objective"],
            report.Numbers["cost"] + report.Numbers.GetValueOrDefault("state_cost"),
            1e-9
        );
        Assert.Contains(report.Charts(), chart => chart.Name == "landscape");
    }

    /// <summary>Where it can go only one way round, a narrow density on a circle moves as it does on a line.</summary>
    [Fact]
    public void SamplesOnACircleGoTheShortWayAndBack()
    {
        static End Around(double centre, ulong seed) =>
            End.Samples(
                Column(Enumerable.Range(0, 4000).Select(i => Torus(Normal.InvCDF(centre, 0.3, Seeds.Uniform(seed, i)))))
            );
        static double Torus(double angle) => Math.IEEERemainder(angle, Math.Tau);
        var onLine = new BridgeProblem(
            Motion,
            0.9,
            End.Boltzmann("(q - 2.7)^2 / 0.27"),
            End.Boltzmann("(q - 3.9)^2 / 0.27")
        );

        using Bridge bridge = Bridge.Train(
            new BridgeProblem(Motion.Periodic(Math.Tau), 0.9, Around(2.7, 1), Around(3.9, 2)),
            Rough
        );

        Assert.Equal(Verdict.Converged, bridge.Assessment.Verdict);
        AssertFigure(ExactBridge.Solve(onLine).Cost, bridge.Evaluate(paths: 4000), "cost");
        double[,] ends = bridge.Sample(2000);
        Assert.All(ends.Cast<double>(), angle => Assert.InRange(angle, -Math.PI, Math.PI));
        double[,] origins = bridge.Follow(ends, start: 0.9, [0])[0];
        Assert.Equal(0, origins.Cast<double>().Average(angle => Torus(angle - 2.7)), 4 * 0.3 / Math.Sqrt(1000));
    }

    /// <summary>A state cost of the time alone steers nothing, and shows which times each leg was given.</summary>
    [Fact]
    public void EachLegSeesTheProblemsOwnClock()
    {
        End well = End.Boltzmann("2 * q^2");
        BridgeProblem problem = new BridgeProblem(Motion, 1.5, well, well)
            .WithReference(ScalarField.FromFormula("2 * q^2"))
            .WithStateCost(ScalarField.FromFormula("t"))
            .StartingAt(2)
            .Through((2.6, well));

        using Bridge bridge = Bridge.Train(problem, new TrainingOptions { Tolerance = 0.05 });

        IReadOnlyDictionary<string, double> report = bridge.Evaluate(paths: 200).Numbers;
        Assert.Equal(((3.5 * 3.5) - 4) / 2, report["state_cost"], 1e-4);
        Assert.Equal(((2.6 * 2.6) - 4) / 2, report["legs.0.objective"], 1e-3);
    }

    [Fact]
    public void TensorFunctionsTrainAsTheirFormulasDo()
    {
        var plain = new BridgeProblem(Motion, 0.8, End.Boltzmann("3 * (q + 1)^2"), End.Boltzmann("3 * (q - 1)^2"));
        double Objective(ScalarField reference, ScalarField cost)
        {
            BridgeProblem problem = plain.WithReference(reference).WithStateCost(cost);
            using var trainer = new Trainer(problem, Rough, new ComputeOptions(), Validator.For);
            return trainer.Iterate().Cost;
        }

        Assert.Equal(
            Objective(ScalarField.FromFormula("cos(2 * q)"), ScalarField.FromFormula("t * q^2")),
            Objective(
                ScalarField.FromFunction((_, q) => (q + q).cos()),
                ScalarField.FromFunction((t, q) => t * q.square())
            ),
            1e-4
        );
    }

    [Theory]
    [InlineData(SolverKind.Mixture, 2, "Choose lattice or auto")]
    [InlineData(SolverKind.Lattice, 4, "Choose policy or auto")]
    public void ASolverThatCannotTakeALandscapeNamesOneThatCan(SolverKind solver, int dimension, string advice)
    {
        End well = End.Boltzmann("sum(q^2)");
        BridgeProblem problem = new BridgeProblem(Motion, 0.8, well, well, dimension).WithStateCost(
            ScalarField.FromFormula("q1^2")
        );

        var error = Assert.Throws<InputException>(() => Bridge.Train(problem, new TrainingOptions { Solver = solver }));

        Assert.Contains(advice, error.Message, StringComparison.Ordinal);
    }

    private static double[,] Column(IEnumerable<double> values)
    {
        double[] all = [.. values];
        var rows = new double[all.Length, 1];
        all.CopyTo(rows.Flat());
        return rows;
    }

    /// <summary>Within four standard errors and the bias of the steps, and a share for a network's own error.</summary>
    private static void AssertFigure(double exact, BridgeReport report, string key, double share = 0)
    {
        double allowed = (4 * report.Numbers[key + "_error"]) + report.Numbers[key + "_step_bias"] + (share * exact);
        Assert.Equal(exact, report.Numbers[key], allowed);
    }

    /// <summary>The relative RMS error of the added force, where the bridge's own paths go.</summary>
    private static double ForceError(Bridge bridge, OrnsteinUhlenbeckBridge[] parts, Func<double[], double[]> toParts)
    {
        const int Paths = 100;
        double[] times = [0.05, 0.25, 0.45, 0.65];
        double miss = 0;
        double size = 0;
        foreach ((double time, double[,] positions) in times.Zip(bridge.Trajectories(Paths, times, seed: 1)))
        {
            double[,] forces = bridge.Gradient([.. Enumerable.Repeat(time, Paths)], positions);
            IEnumerable<double> OfParts(double[,] rows) => rows.Cast<double>().Chunk(parts.Length).SelectMany(toParts);
            foreach ((int i, (double position, double force)) in OfParts(positions).Zip(OfParts(forces)).Index())
            {
                OrnsteinUhlenbeckBridge part = parts[i % parts.Length];
                double added = part.AddedForce(time, position);
                miss += Math.Pow(force - (part.Stiffness * position) - added, 2);
                size += added * added;
            }
        }

        return Math.Sqrt(miss / size);
    }
}
