using MLBridge.Evaluation;
using MLBridge.Solvers;
using static MLBridge.Tests.Solvers.KnobRuns;
using Normal = MathNet.Numerics.Distributions.Normal;

namespace MLBridge.Tests.Solvers;

/// <summary>Knobs with other ends, objectives and limits than the least work from equilibrium.</summary>
public sealed class KnobTaskTests
{
    private const string Stiffening = "k * q^2 / 2";

    private static BridgeProblem Dragged => BridgeProblem.LeastWork(Bath, Horizon, Trap, [Centre]);

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void AMeasuredStartGivesWorkBack(bool asSamples)
    {
        const double Found = 2.4;
        const int Rows = 2000;
        var rows = new double[Rows, 1];
        for (int row = 0; row < Rows; row++)
        {
            rows[row, 0] = Normal.InvCDF(Found, 1 / Math.Sqrt(Beta * Stiffness), (row + 0.5) / Rows);
        }

        End start = asSamples ? End.Samples(rows) : End.Boltzmann("3 * (q - 2.4)^2 / 2 + 70");
        using Bridge bridge = Train(Dragged.WithEnds(start));

        // It is the plain drag from where the particle was found, less the energy that it had there.
        double drag = LeastDragWork * Math.Pow((Distance - Found) / Distance, 2);
        Assert.True(bridge.Converged);
        AssertFigure(drag - (Stiffness * Found * Found / 2), bridge.Evaluate(ReportPaths), "work");
    }

    [Fact]
    public void AFinalEndIsReachedAtTheCostOfOptimalTransport()
    {
        using Bridge bridge = Train(Stiffened(new("k", 2, 7)));
        BridgeReport report = bridge.Evaluate(ReportPaths);

        (double first, double last) = (1 / Math.Sqrt(2 * Beta), 1 / Math.Sqrt(7 * Beta));
        double least = (Math.Log(first / last) / Beta) + (Math.Pow(first - last, 2) / (Mobility * Horizon));
        Assert.True(bridge.Converged);
        Assert.Equal(least, report.Numbers["work"], 0.01 * least);
        Assert.InRange(report.Numbers["terminal_ks"], 0, 0.006);
    }

    [Fact]
    public void WithInertiaAFinalEndIsReachedAtRest()
    {
        var dynamics = new Underdamped(Beta, mass: 0.8, tau: 2.5);
        Knob limited = Centre with { Min = -3, Max = 4 };
        BridgeProblem problem = BridgeProblem
            .LeastWork(dynamics, 3, Trap, [limited])
            .WithEnds(final: End.Boltzmann("3 * (q - 1.5)^2 / 2"));
        using Bridge bridge = Bridge.Train(problem, Brief with { Tolerance = 0.02 }, OneThread);

        double[,] ends = bridge.Sample(20_000);
        Assert.True(bridge.Converged, bridge.Assessment.Reason);
        Assert.Equal(Distance, Enumerable.Range(0, 20_000).Average(row => ends[row, 0]), 0.015);
        Assert.Equal(0, Enumerable.Range(0, 20_000).Average(row => ends[row, 1]), 0.025);
    }

    [Fact]
    public void AFinalEndBeyondTheLimitsIsAdmitted()
    {
        // Relaxing in the last trap all along would come closest.
        using Bridge bridge = Train(Stiffened(new("k", 2, 7) { Max = 7 }, horizon: 0.1));

        Assert.Equal(Verdict.NotConverged, bridge.Assessment.Verdict);
        Assert.Contains("unable to reach", bridge.Assessment.Advice[0]);
        Assert.Equal(7, bridge.Knobs(0.05)[0], 0.01);
    }

    [Fact]
    public void AStepAfterARestIsMissedAsSeldomAsTheLimitsAllow()
    {
        const double Rest = 0.3;
        Knob knob = new("c", 0, 0) { Min = -1.6, Max = 2 };
        BridgeProblem problem = BridgeProblem.LeastWork(Bath, Horizon, Trap, [knob], "1e-20 * (1 + sign(q)) / 2");
        using Bridge bridge = Train(problem.MinimisingTerminalCost().WithRest(Rest));

        double rate = Stiffness * Mobility;
        double mean = -1.6 * (1 - Math.Exp(-rate * Horizon)) * Math.Exp(-rate * Rest);
        Assert.True(bridge.Converged);
        AssertFigure(
            1e-20 * Normal.CDF(0, 1, mean * Math.Sqrt(Beta * Stiffness)),
            bridge.Evaluate(ReportPaths),
            "objective"
        );
    }

    [Fact]
    public void AKinkIsDraggedAsWellAsItsSmoothLikeness()
    {
        BridgeReport Report(string potential)
        {
            using Bridge bridge = Train(BridgeProblem.LeastWork(Bath, Horizon, potential, [Centre]));
            Assert.True(bridge.Converged);
            return bridge.Evaluate(ReportPaths);
        }

        double smooth = Report("2 * sqrt((q - c)^2 + 0.0009) + q^2 / 4").Numbers["work"];
        Assert.Equal(smooth, Report("2 * abs(q - c) + q^2 / 4").Numbers["work"], 0.015 * smooth);
    }

    [Fact]
    public void PathsFeelAStepOfThePotential()
    {
        // Held in equilibrium and then taken away, the step gives back its height times the excess on its high side.
        BridgeProblem problem = BridgeProblem.LeastWork(Bath, Horizon, "3 * q^2 / 2 + h * sign(q)", [new("h", 0.4, 0)]);
        EnergyReport report = Bridge.EvaluateCourse(
            problem.WithCourse(
                [0, Horizon],
                new[,]
                {
                    { 0.4 },
                    { 0.4 },
                }
            ),
            8192,
            OneThread
        );

        Assert.Equal(0.4 * Math.Tanh(0.4 * Beta), report.Numbers["work"], 3 * report.Numbers["work_error"]);
        Assert.InRange(report.Numbers["work_error"], 0, 0.02);
    }

    [Fact]
    public void ARateIsKeptAndLeavesNoJumps()
    {
        const double Rate = 2;
        using Bridge bridge = Train(BridgeProblem.LeastWork(Bath, Horizon, Trap, [Centre with { Rate = Rate }]));
        BridgeReport report = bridge.Evaluate(ReportPaths);

        double[,] rows = bridge.Tabulate().Rows;
        Assert.True(bridge.Converged);
        Assert.All(Enumerable.Range(1, rows.GetLength(0) - 1), row =>
            Assert.InRange(
                Math.Abs(rows[row, 1] - rows[row - 1, 1]),
                0,
                (Rate * (rows[row, 0] - rows[row - 1, 0])) + 1e-5
            )
        );
        Assert.Equal(Rate * 0.1, bridge.Knobs(0.1)[0], 1e-3);
        Assert.InRange(report.Numbers["work"], 1.01 * LeastDragWork, 0.995 * report.Numbers["ramp_work"]);
    }

    [Fact]
    public void TheKnotsCarryAResonance()
    {
        // A quarter of a swing at each limit in turn narrows the variance by their ratio.
        const double Mass = 0.8;
        const int Pairs = 12;
        double horizon = Pairs * Math.PI / 2 * (Math.Sqrt(Mass / 2.7) + Math.Sqrt(Mass / 3));
        Knob knob = new("k", 3, 3) { Min = 2.7, Max = 3 };
        BridgeProblem problem = BridgeProblem.LeastWork(
            new Underdamped(Beta, Mass, 1e6),
            horizon,
            Stiffening,
            [knob],
            "q^2"
        );
        using Bridge bridge = Bridge.Train(
            problem.MinimisingTerminalCost(),
            Brief with
            {
                WarmStart = true,
            },
            OneThread
        );

        double narrowed = Math.Pow(2.7 / 3, Pairs) / (3 * Beta);
        Assert.Equal(narrowed, bridge.Evaluate(ReportPaths).Numbers["objective"], 0.04 * narrowed);
    }

    [Fact]
    public void KnotsThatAreTooFewAreFoundOutAndDoubled()
    {
        // The best centre cancels a force that swings twelve times.
        Dynamics shaken = Bath.WithForce(["12 * sin(58 * t)"]);
        BridgeProblem problem = BridgeProblem.LeastWork(shaken, Horizon, Trap, [new("c", 0, 0)]);
        using Bridge coarse = Train(problem);
        using Bridge refined = Bridge.Train(problem, Brief with { Refinements = 1 }, OneThread);

        Assert.Equal(Verdict.NotConverged, coarse.Assessment.Verdict);
        Assert.True(refined.Converged);
        Assert.Equal(-4 * Math.Sin(58 * 0.3), refined.Knobs(0.3)[0], 0.2);
        Assert.InRange(refined.Evaluate(ReportPaths).Numbers["work"], -0.002, 0.002);
    }

    [Fact]
    public void EachAxisIsDraggedAtItsOwnMobility()
    {
        const string Potential = "3 * ((q1 - c)^2 + (q2 - d)^2) / 2";
        Dynamics dynamics = Overdamped.WithMobilities(Beta, Mobility, 2.2);
        using Bridge bridge = Train(
            BridgeProblem.LeastWork(dynamics, Horizon, Potential, [Centre, new("d", 0, 2)], dimension: 2)
        );

        AssertFigure(
            LeastDragWork + (Stiffness * 4 / (2 + (Stiffness * 2.2 * Horizon))),
            bridge.Evaluate(ReportPaths),
            "work"
        );
    }

    [Fact]
    public void OnARingANarrowTrapIsDraggedAsOnALine()
    {
        // 48 (1 - cos(x / 4)) is the trap of stiffness 3, but for 0.3% at the distances that occur.
        const string Potential = "48 * (1 - cos((q - c) / 4))";
        using Bridge bridge = Train(BridgeProblem.LeastWork(Bath.Periodic(8 * Math.PI), Horizon, Potential, [Centre]));

        Assert.Equal(LeastDragWork, bridge.Evaluate(ReportPaths).Numbers["work"], 0.01 * LeastDragWork);
        BridgeProblem tilted = BridgeProblem.LeastWork(
            Bath.Periodic(Math.Tau),
            Horizon,
            "cos(q) - f * q",
            [new("f", 0, 0)]
        );
        Assert.Contains("its period", Assert.Throws<InputException>(() => Train(tilted)).Message);
    }

    [Fact]
    public void AGivenCourseIsScoredAndTrainingStartsFromIt()
    {
        double jump = Distance / ((Stiffness * Mobility * Horizon) + 2);
        BridgeProblem problem = Dragged.WithCourse(
            [0, Horizon],
            new[,]
            {
                { jump },
                { Distance - jump },
            }
        );
        using var trainer = new Trainer(problem, Brief, OneThread, Validator.For);

        EnergyReport report = Bridge.EvaluateCourse(problem, ReportPaths, OneThread);
        Assert.Equal(LeastDragWork, report.Numbers["work"], 1e-4);
        Assert.Equal(LeastDragWork, trainer.Iterate().Cost, 1e-3);
    }

    [Fact]
    public void ASavedRunKeepsItsWholeTask()
    {
        using var scratch = new Scratch();
        var constants = new Dictionary<string, double> { ["shift"] = 0.4 };
        BridgeProblem problem = BridgeProblem
            .LeastWork(Bath.WithBeta("1.7 + c / 9"), Horizon, Trap, [Centre with { Rate = 5, Min = -2 }], "q^2")
            .WithEnds(End.Boltzmann("4 * (q - shift)^2", constants))
            .WithRest(0.2)
            .MinimisingTerminalCost()
            .WithCourse(
                [0, 0.5, Horizon],
                new[,]
                {
                    { 0 },
                    { -1 },
                    { Distance },
                }
            );
        using Bridge bridge = Train(problem);
        bridge.Save(scratch["run"]);
        using Bridge loaded = Bridge.Load(scratch["run"]);

        Assert.Equal(problem.Knobs, loaded.Problem.Knobs);
        Assert.Equal(bridge.Evaluate(4096).Numbers, loaded.Evaluate(4096).Numbers);
        Assert.Equal(Bridge.EvaluateCourse(problem, 4096).Numbers, Bridge.EvaluateCourse(loaded.Problem, 4096).Numbers);
        Assert.Throws<InputException>(() => Bridge.LoadWeights(scratch["run"], problem.WithRest(0.3)));
    }

    private static BridgeProblem Stiffened(Knob knob, double horizon = Horizon) =>
        BridgeProblem.LeastWork(Bath, horizon, Stiffening, [knob]).WithEnds(final: End.Boltzmann("3.5 * q^2"));
}
