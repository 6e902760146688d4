using MLBridge.Evaluation;
using MLBridge.Solutions;
using MLBridge.Solvers;
using static MLBridge.Tests.Solvers.KnobRuns;

namespace MLBridge.Tests.Solvers;

/// <summary>Steady cycles, against the engine of Schmiedl and Seifert (2008).</summary>
public sealed class CycleTests
{
    private const double Hot = 2.6;
    private const double Cold = 0.8;
    private const double Expansion = 1.1;
    private const double Period = 2.7;

    private static readonly BridgeProblem Engine = BridgeProblem.Cycle(
        Bath.WithBeta("1 / (1.7 + 0.9 * sign(1.1 - t))"),
        Period,
        "k * q^2 / 2",
        [Knob.OfCycle("k", 0.5, 7)]
    );

    [Fact]
    public void TheBestCycleBetweenTwoWidthsGivesTheBoundAndItsEfficiency()
    {
        // The width changes evenly in each stroke, which takes k = kT/σ² − σ′/(μσ).
        const double Narrow = 0.62;
        const double Wide = 0.95;
        const int Rows = 41;
        var times = new double[2 * Rows];
        var stiffnesses = new double[2 * Rows, 1];
        for (int row = 0; row < 2 * Rows; row++)
        {
            double share = row % Rows / (Rows - 1.0);
            (double begin, double end, double from, double to, double kT) =
                row < Rows ? (0, Expansion, Narrow, Wide, Hot) : (Expansion, Period, Wide, Narrow, Cold);
            double width = double.Lerp(from, to, share);
            times[row] = double.Lerp(begin, end, share);
            stiffnesses[row, 0] = (kT / (width * width)) - ((to - from) / (end - begin) / (Mobility * width));
        }

        EnergyReport report = Bridge.EvaluateCourse(Engine.WithCourse(times, stiffnesses), ReportPaths, OneThread);

        double output = Bound(Narrow, Wide);
        double taken = (Hot * Math.Log(Wide / Narrow)) - (Math.Pow(Wide - Narrow, 2) / (Mobility * Expansion));
        (string Key, double Exact)[] figures =
        [
            ("work", -output),
            ("heat", -output),
            ("power", output / Period),
            ("heat_taken", taken),
            ("heat_given", taken - output),
            ("efficiency", output / taken),
            ("entropy_production", ((taken - output) / Cold) - (taken / Hot)),
        ];
        foreach ((string key, double exact) in figures)
        {
            Assert.Equal(exact, report.Numbers[key], 4 * report.Numbers[key + "_error"]);
            Assert.InRange(report.Numbers[key + "_error"], 0, 0.03 * Math.Abs(exact));
        }

        Assert.Equal(["knobs", "cycle", "work"], report.Charts().Select(chart => chart.Name));
    }

    [Fact]
    public void ATrainedEngineHasTheWorkOfItsMomentsAndKeepsTheBound()
    {
        using Bridge bridge = Bridge.Train(Engine, Brief with { Tolerance = 0.02 }, OneThread);
        BridgeReport report = bridge.Evaluate(ReportPaths);

        // The variance obeys v′ = 2μ(kT − kv), and each change of k does the work v dk/2.
        const int Steps = 2700;
        double[] course =
        [
            .. Enumerable.Range(0, Steps).Select(step => bridge.Knobs((step + 0.5) * Period / Steps)[0]),
        ];
        (double variance, double work, double atSwitch) = (1, 0, 0);
        for (int step = 0; step < 4 * Steps; step++)
        {
            (double k, bool isHot) = (course[step % Steps], step % Steps < 1100);
            double rested = (isHot ? Hot : Cold) / k;
            work = (step % Steps == 0 ? 0 : work) + (variance * (k - course[(step + Steps - 1) % Steps]) / 2);
            variance = rested + ((variance - rested) * Math.Exp(-2 * Mobility * k * Period / Steps));
            atSwitch = isHot ? variance : atSwitch;
        }

        double bound = Bound(Math.Sqrt(variance), Math.Sqrt(atSwitch));
        double[] starts = [.. bridge.Sample(20_000, time: 0).Cast<double>()];
        Assert.True(bridge.Converged);
        AssertFigure(work, report, "work");
        Assert.InRange(-work, 0.8 * bound, bound);
        Assert.Equal(variance, starts.Average(q => q * q), 0.04 * variance);
    }

    [Fact]
    public void ATrapThatRotatesItsParticleProducesEntropyAtTheKnownRate()
    {
        const double Turning = 1.4;
        Dynamics dynamics = Bath.WithForce(["-1.4 * q2", "1.4 * q1"]);
        BridgeProblem problem = BridgeProblem.Cycle(
            dynamics,
            Horizon,
            "k * sum(q^2) / 2",
            [Knob.OfCycle("k", 1, 3)],
            dimension: 2
        );
        using Bridge bridge = Train(problem);
        BridgeReport report = bridge.Evaluate(ReportPaths);

        // The stiffest trap leaves the force the least way to work on.
        double produced = 2 * Mobility * Turning * Turning / Stiffness * Horizon;
        AssertFigure(produced, report, "entropy_production");
        AssertFigure(produced / Beta, report, "force_work");
        AssertFigure(produced / Beta, report, "work");
        Assert.DoesNotContain("efficiency", report.Numbers.Keys);
    }

    [Fact]
    public void ACycleTooShortToSettleIsRefused()
    {
        BridgeProblem problem = BridgeProblem.Cycle(
            new Underdamped(Beta, 0.8, 900),
            2,
            "k * q^2",
            [Knob.OfCycle("k", 1, 3)]
        );

        Assert.Contains("cycles to settle", Assert.Throws<InputException>(() => Train(problem)).Message);
    }

    [Fact]
    public void ACycleWithARateClosesAndResumesToTheSameBits()
    {
        Dynamics heated = new Underdamped(Beta, 0.6, 0.7).WithBeta("1 / kT");
        Knob[] knobs = [Knob.OfCycle("k", 1.5, 5) with { Rate = 4 }, Knob.OfCycle("kT", 0.8, 3)];
        TrainingOptions options = Brief with
        {
            Steps = 64,
            Tolerance = 0.1,
            Phases = [new() { MultiplierStep = 1, Iterations = 3 }],
        };
        BridgeProblem problem = BridgeProblem.Cycle(heated, 3, "k * q^2 / 2", knobs);
        using var whole = new Trainer(problem, options, OneThread, Validator.For);
        whole.Iterate();
        using var resumed = new Trainer(
            problem,
            whole.Resolved,
            OneThread with
            {
                Threads = 3,
            },
            Validator.For,
            whole.Capture()
        );
        while (!whole.Finished)
        {
            Assert.Equal(whole.Iterate(), resumed.Iterate());
        }

        SavedState actual = resumed.Capture();
        double[] stiffness = whole.Solution.Knobs!.Knobs.Course.OfKnob(0);
        Assert.All(whole.Capture().Arrays, array => Assert.Equal(array.Value.Values, actual[array.Key].Values));
        Assert.Equal(stiffness[0], stiffness[^1], 1e-5);
        Assert.InRange(whole.History[^1].Cost, -1, -0.2);
    }

    /// <summary>The most work that a trap without limits gives out between two widths.</summary>
    private static double Bound(double narrow, double wide) =>
        ((Hot - Cold) * Math.Log(wide / narrow))
        - (Math.Pow(wide - narrow, 2) * ((1 / Expansion) + (1 / (Period - Expansion))) / Mobility);
}
