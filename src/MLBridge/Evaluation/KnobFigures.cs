using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>The figures of trained knobs beside the linear ramp's, by steps half as long as training's.</summary>
internal sealed class KnobFigures
{
    /// <summary>The steps of all paths and coordinates that take a few seconds.</summary>
    private const double StepBudget = 1e8;
    private const int FewestPaths = 1 << 13;
    private const int MostPaths = 1 << 19;

    public KnobFigures(Subject subject, int trainedSteps, int? paths, ulong seed)
    {
        using var scope = NewDisposeScope();
        Solution solution = subject.Solution!;
        var knobs = (KnobDrift)solution.Drift;
        int steps = Math.Max(trainedSteps, knobs.Steps);
        int count = paths ?? (int)Math.Clamp(StepBudget / steps / solution.Units.Dimension, FewestPaths, MostPaths);
        var fresh = new PairedPaths(solution.Backend, solution.Initial, count, Seeds.Derive(seed, "knobs"));
        var work = new KnobWork(solution.Backend, solution.Units, knobs, knobs.Grid(steps));
        var trained = work.Measure(knobs.Course, fresh);
        var ramp = work.Measure(knobs.Ramp, fresh);

        // The knobs' own steps follow an impulse closely, so their means replace those of the general paths.
        Driving driving = Driving.Of(subject)!;
        Mean ofWork = MeanOf(trained, means => means.Work);
        Mean dissipation = ofWork with { Value = ofWork.Value - driving.FreeEnergyChange };
        var known = new MeanEnergies(dissipation, MeanOf(trained, means => means.Heat), Bound: null);
        Energetics = new Energetics(driving, paths, seed, Energetics.WorkBesideGrid, known);

        double kT = 1 / solution.Units.Dynamics.Beta;
        bool isWork = solution.Problem.Apparatus!.TerminalText is null;
        Measure objective = Figure("objective", "objective", MeanOf(trained, means => means.Objective), kT);
        Measure ofRamp = Figure(
            "ramp_objective",
            "objective of the linear ramp",
            MeanOf(ramp, means => means.Objective),
            kT
        );
        Measures =
        [
            objective with
            {
                IsRepeat = isWork,
            },
            ofRamp with
            {
                IsRepeat = isWork,
            },
            .. Energetics.Measures.Take(1),
            Figure("ramp_work", "work of the linear ramp", MeanOf(ramp, means => means.Work), kT),
            .. Energetics.Measures.Skip(1),
            Figure("cost", "divergence from free motion", MeanOf(trained, means => means.Divergence), unit: 1),
        ];
        Paths = fresh.Count;
    }

    public static string Note =>
        "The work counts the knobs' jumps at both ends. The verdict is on the nearest minimum: a very different "
        + "protocol, or with inertia a sharper impulse, may take less.";

    public IReadOnlyList<Measure> Measures { get; }

    public int Paths { get; }

    public Energetics Energetics { get; }

    private static Mean MeanOf((KnobMeans Fine, KnobMeans Coarse) walks, Func<KnobMeans, GroupMeans> pick)
    {
        GroupMeans fine = pick(walks.Fine);
        return new Mean(fine.Mean, fine.Error, Math.Abs(fine.Mean - pick(walks.Coarse).Mean));
    }

    private static Measure Figure(string key, string label, Mean mean, double unit) =>
        new(key, label, unit * mean.Value) { Error = unit * mean.Error, StepBias = unit * mean.StepBias };
}
