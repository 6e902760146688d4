using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Solutions;
using MLBridge.Solvers;
using static MLBridge.Tests.Solvers.KnobRuns;

namespace MLBridge.Tests.Solvers;

/// <summary>The least work with knobs, against the closed forms of Schmiedl and Seifert (2007).</summary>
public sealed class KnobTests
{
    [Fact]
    public void ADraggedTrapJumpsAtBothEndsAndBeatsTheRamp()
    {
        using Bridge bridge = Train(BridgeProblem.LeastWork(Bath, Horizon, Trap, [Centre]));
        BridgeReport report = bridge.Evaluate(ReportPaths);

        double relaxations = Stiffness * Mobility * Horizon;
        double ramp = Distance * Distance / (Mobility * Horizon) * (1 - ((1 - Math.Exp(-relaxations)) / relaxations));
        Assert.True(bridge.Converged);
        AssertFigure(LeastDragWork, report, "work");
        AssertFigure(ramp, report, "ramp_work");
        foreach (double share in new[] { 0, 0.4, 1 })
        {
            double exact = Distance * ((relaxations * share) + 1) / (relaxations + 2);
            Assert.Equal(exact, bridge.Knobs(share * Horizon)[0], 0.01);
            Assert.Equal(Stiffness * (0.2 - exact), bridge.Gradient(share * Horizon, [0.2])[0], 0.03);
        }
    }

    [Fact]
    public void AStiffenedTrapTakesTheLeastWork()
    {
        using Bridge bridge = Train(BridgeProblem.LeastWork(Bath, Horizon, "k * q^2 / 2", [new("k", 2, 7)]));
        BridgeReport report = bridge.Evaluate(ReportPaths);

        Assert.True(bridge.Converged);
        AssertFigure(LeastStiffeningWork(2, 7), report, "work");
        Assert.Equal(Math.Log(3.5) / (2 * Beta), report.Numbers["free_energy_change"], 1e-4);
    }

    [Fact]
    public void InAPlaneTheWorksOfTwoAxesAddUp()
    {
        const string Potential = "3 * (q1 - c)^2 / 2 + k * q2^2 / 2";
        using Bridge bridge = Train(
            BridgeProblem.LeastWork(Bath, Horizon, Potential, [Centre, new("k", 2, 7)], dimension: 2)
        );

        AssertFigure(LeastDragWork + LeastStiffeningWork(2, 7), bridge.Evaluate(ReportPaths), "work");
    }

    [Fact]
    public void WithInertiaImpulsesApproachTheOptimumAndHoldingKeepsThem()
    {
        const double Mass = 0.8;
        const double Tau = 2.5;
        using Bridge bridge = Train(BridgeProblem.LeastWork(new Underdamped(Beta, Mass, Tau), Horizon, Trap, [Centre]));

        // Gomez-Marin, Schmiedl and Seifert (2008): it is the overdamped work at the mobility τ/m.
        double least = Stiffness * Distance * Distance / (2 + (Stiffness * Tau / Mass * Horizon));
        AssertFigure(least, bridge.Evaluate(ReportPaths), "work");
        Assert.True(bridge.Knobs(0)[0] > 10 * Distance);
        Assert.InRange(bridge.Hold(rate: 40).Numbers["objective_change"], 0, 0.03 * least);
    }

    [Fact]
    public void ATerminalCostPullsTheTrapFurther()
    {
        // The mean ends at x, for a cost of x²/(μT) + k(d − x)²/2 + 4(x − 2)², and the variance stays 1/(βk).
        double end = ((Stiffness * Distance) + 16) / ((2 / (Mobility * Horizon)) + Stiffness + 8);
        double work = (end * end / (Mobility * Horizon)) + (Stiffness * Math.Pow(Distance - end, 2) / 2);
        using Bridge bridge = Train(BridgeProblem.LeastWork(Bath, Horizon, Trap, [Centre], "4 * (q - 2)^2"));
        BridgeReport report = bridge.Evaluate(ReportPaths);

        AssertFigure(work, report, "work");
        AssertFigure(work + (4 * Math.Pow(end - 2, 2)) + (4 / (Beta * Stiffness)), report, "objective");
    }

    [Fact]
    public void ALimitThatBindsIsKept()
    {
        Knob limited = Centre with { Max = Distance };
        using Bridge bridge = Train(BridgeProblem.LeastWork(Bath, Horizon, Trap, [limited], "40 * (q - 5)^2"));

        Assert.True(bridge.Converged);
        Assert.All([0, 0.3, Horizon], time => Assert.InRange(bridge.Knobs(time)[0], Distance - 0.01, Distance));
    }

    [Fact]
    public void KnobsThatDoTheSameTrainInSiUnits()
    {
        const string Potential = "2e-6 * (q - c)^2 / 2 - f * q";
        Knob[] knobs = [new("c", 1e-5, 1.03e-5), new("f", 0, 0)];
        using Bridge bridge = Train(BridgeProblem.LeastWork(new Overdamped(2.4e20, 5.3e7), 0.05, Potential, knobs));

        Assert.True(bridge.Converged);
        AssertFigure(2e-6 * 3e-7 * 3e-7 / (2 + (2e-6 * 5.3e7 * 0.05)), bridge.Evaluate(ReportPaths), "work");
    }

    [Fact]
    public void TheVerdictSeesWhatUntrainedKnobsWaste()
    {
        TrainingOptions idle = Brief with { Phases = [new() { MultiplierStep = 0, Iterations = 1 }] };
        using Bridge bridge = Bridge.Train(BridgeProblem.LeastWork(Bath, Horizon, Trap, [Centre]), idle, OneThread);

        double ramp = bridge.Evaluate(ReportPaths).Numbers["ramp_work"];
        Assert.Equal(Verdict.NotConverged, bridge.Assessment.Verdict);
        Assert.Equal((ramp - LeastDragWork) / (ramp + (0.1 / Beta)), bridge.History[^1].TerminalError, 0.01);
    }

    [Fact]
    public void ADetourFindsTheWayOverABarrierThatTheRampNeverCrosses()
    {
        // The barrier is 20 kT. Doing nothing leaves half of the paths to pay 12.
        Knob[] knobs = [new("b", 1, 1) { Min = 0, Max = 1 }, new("f", 0, 0) { Min = -4, Max = 4 }];
        const string Potential = "12 * (q^4 - 2 * b * q^2) - f * q";
        BridgeProblem problem = BridgeProblem.LeastWork(Bath, Horizon, Potential, knobs, "6 * (1 - tanh(4 * q))");
        using var trainer = new Trainer(problem, Brief with { WarmStart = true }, OneThread, Validator.For);

        Assert.InRange(trainer.Iterate().Cost, 0, 5);
    }

    [Fact]
    public void AnOptimumTooStiffForTheStepsIsAdmittedAndYieldsNoFreeWork()
    {
        using Bridge bridge = Train(BridgeProblem.LeastWork(Bath, Horizon, "k * q^2", [new("k", 2, 2)], "3000 * q^2"));

        Assert.False(bridge.Converged);
        Assert.Contains("too stiff", bridge.Assessment.Advice[0]);
        Assert.True(bridge.Evaluate(4096).Numbers["work"] > 0);
    }

    [Theory]
    [InlineData("barrier", BackendKind.Simd)]
    [InlineData("barrier", BackendKind.Tensor)]
    [InlineData("rest", BackendKind.Simd)]
    [InlineData("motor", BackendKind.Simd)]
    [InlineData("engine", BackendKind.Simd)]
    [InlineData("engine", BackendKind.Tensor)]
    public void TheGradientIsTheSlopeOfTheObjective(string task, BackendKind kind)
    {
        const string Wells = "1.5 * (q^2 - 1)^2 - f * q";
        Dynamics ring = Bath.WithForce(["-0.7 + 0.5 * cos(q)"]).WithBeta("1.7 + a").Periodic(Math.Tau);
        Dynamics heated = new Underdamped(Beta, 0.8, 1.5).WithBeta("1 / kT");
        BridgeProblem problem = task switch
        {
            "barrier" => BridgeProblem.LeastWork(Bath, Horizon, Wells, [new("f", -2, 2)]),
            "rest" => BridgeProblem.LeastWork(Bath, Horizon, Wells, [new("f", -2, 0)], "30 * q").WithRest(0.4),
            "motor" => BridgeProblem.Cycle(
                ring,
                4,
                "a * cos(q) + b * sin(q)",
                [Knob.OfCycle("a", -1, 2), Knob.OfCycle("b", -1, 3)]
            ),
            _ => BridgeProblem.Cycle(heated, 2, "k * q^2", [Knob.OfCycle("k", 1, 4), Knob.OfCycle("kT", 0.5, 2)]),
        };
        using var trainer = new Trainer(problem, Brief, OneThread with { Backend = kind }, Validator.For);
        KnobSystem system = trainer.Solution.Knobs!;
        KnobPlan plan = system.Knobs.Plan;
        var gradient = new WorkGradient(system, plan.Course.Grid(64), restSteps: 64, system.Smooth, ofCost: 0);
        PairedPaths paths = system.Paths(8192, seed: 5);
        double[] way = KnobCourse
            .Of(plan.Course.Knots, problem.Knobs.Count, (knob, time) =>
                0.25 * (Math.Sin((Math.Tau * time) + 1 + (2 * knob)) + (task == "rest" ? 1 : 0))
            )
            .Values;
        KnobPlan Moved(double share) =>
            plan.WithValues(plan.Course.Values.Zip(way, (value, move) => value + (share * move)));

        const double Shift = 0.1;
        GroupMeans rise = gradient
            .Value(Moved(1 + Shift), paths)
            .Objective.Minus(gradient.Value(Moved(1 - Shift), paths).Objective);
        double slope = gradient.At(Moved(1), paths, prices: []).Gradient.Zip(way, (by, move) => by * move).Sum();

        // The two estimates have about the same noise.
        double error = Math.Sqrt(2) * rise.Error / (2 * Shift);
        Assert.Equal(rise.Mean / (2 * Shift), slope, 4 * error);
        Assert.InRange(4 * error, 0, Math.Abs(slope) / 3);
    }

    [Fact]
    public void ACapturedStateGoesOnToTheSameBitsOnOtherThreads()
    {
        BridgeProblem problem = BridgeProblem.LeastWork(Bath, Horizon, "k * q^4", [new("k", 2, 3) { Min = 1.5 }]);
        using var whole = new Trainer(problem, Brief with { Steps = 64 }, OneThread, Validator.For);
        whole.Iterate();
        ComputeOptions others = OneThread with { Threads = 3 };
        using var resumed = new Trainer(problem, whole.Resolved, others, Validator.For, whole.Capture());
        while (!whole.Finished)
        {
            Assert.Equal(whole.Iterate(), resumed.Iterate());
        }

        SavedState actual = resumed.Capture();
        Assert.All(whole.Capture().Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
    }

    [Fact]
    public void ASavedRunOpensWithTheSameKnobs()
    {
        using var scratch = new Scratch();
        var constants = new Dictionary<string, double> { ["k"] = Stiffness };
        Knob[] knobs = [Centre with { Min = -1 }];
        BridgeProblem problem = BridgeProblem.LeastWork(Bath, Horizon, "k * (q - c)^2", knobs, "q^2", constants);
        using Bridge bridge = Train(problem);
        bridge.Save(scratch["run"]);
        using Bridge loaded = Bridge.Load(scratch["run"]);

        Assert.Equal(knobs, loaded.Problem.Knobs);
        Assert.Equal(bridge.Knobs(0.4), loaded.Knobs(0.4));
        Assert.Equal(bridge.Knobs(0.4), Bridge.LoadWeights(scratch["run"], problem).Knobs(0.4));
        BridgeProblem other = BridgeProblem.LeastWork(Bath, Horizon, Trap, knobs);
        Assert.Throws<InputException>(() => Bridge.LoadWeights(scratch["run"], other));
    }

    /// <summary>The width grows evenly by a factor g, at a cost of its squared change over μT.</summary>
    private static double LeastStiffeningWork(double first, double last)
    {
        double drag = 1 / (first * Mobility * Horizon);
        double square = (2 * drag) + (last / first);
        double g = (drag + Math.Sqrt((drag * drag) + square)) / square;
        return ((drag * (g - 1) * (g - 1)) - Math.Log(g) + (((last / first * g * g) - 1) / 2)) / Beta;
    }
}
