using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>The figures of trained knobs beside the linear ramp's, in the limit of short steps.</summary>
internal sealed class KnobFigures
{
    /// <summary>The steps of all paths and coordinates that take a few seconds.</summary>
    private const double StepBudget = 1e8;
    private const int FewestPaths = 1 << 13;
    private const int MostPaths = 1 << 19;

    public KnobFigures(Candidate candidate, int trainedSteps, int? paths, ulong seed)
    {
        using var scope = NewDisposeScope();
        Solution solution = candidate.Solution!;
        var knobs = (KnobDrift)solution.Drift;
        int steps = Math.Max(trainedSteps, knobs.Steps);
        int count = paths ?? (int)Math.Clamp(StepBudget / steps / solution.Units.Dimension, FewestPaths, MostPaths);
        TimeGrid grid = knobs.Grid(steps);
        TwoWalks[] Walk(int factor, int wanted)
        {
            using var inner = NewDisposeScope();
            ulong own = Seeds.Derive(Seeds.Derive(seed, "knobs"), factor);
            var fresh = new PairedPaths(solution.Backend, solution.Initial, wanted, own);
            var work = new KnobWork(solution.Backend, solution.Units, knobs, knobs.Grid(factor * grid.Steps));
            return [.. Figures(work.Measure(knobs.Course, fresh)), .. Figures(work.Measure(knobs.Ramp, fresh))];
        }

        TwoWalks[] first = Walk(1, count);
        Paths = first[0].Fine.Length * PairedPaths.GroupSize;
        Limits[] limits = [.. StepLimit.Of(first, count, Walk).Chunk(Limits.Count).Select(Limits.Of)];
        (Limits trained, Limits ramp) = (limits[0], limits[1]);

        // The knobs' own steps follow an impulse closely, so their means replace those of the general paths.
        Driving driving = Driving.Of(candidate)!;
        var known = MeanEnergies.OfWork(driving, trained.Work, trained.Heat);
        Energetics = new Energetics(driving, paths, seed, Energetics.WorkBesideGrid, known);

        double kT = 1 / solution.Units.Dynamics.Beta;
        bool isWork = solution.Problem.Apparatus!.TerminalText is null;
        Measure objective = trained.Objective.Times(kT).As("objective", "objective");
        Measure ofRamp = ramp.Objective.Times(kT).As("ramp_objective", "objective of the linear ramp");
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
            ramp.Work.Times(kT).As("ramp_work", "work of the linear ramp"),
            .. Energetics.Measures.Skip(1),
            trained.Divergence.As("cost", "divergence from free motion"),
            .. Energetics.LastStates,
        ];
    }

    public static string Note =>
        "The work counts the knobs' jumps at both ends. The verdict is on the nearest minimum: a very different "
        + "protocol, or with inertia a sharper impulse, may take less.";

    public IReadOnlyList<Measure> Measures { get; }

    public int Paths { get; }

    public Energetics Energetics { get; }

    /// <summary>In the order of <see cref="Limits"/>.</summary>
    private static TwoWalks[] Figures((KnobMeans Fine, KnobMeans Coarse) walks)
    {
        TwoWalks Both(Func<KnobMeans, GroupMeans> pick) => new(pick(walks.Fine).Values, pick(walks.Coarse).Values);
        return [Both(of => of.Work), Both(of => of.Heat), Both(of => of.Objective), Both(of => of.Divergence)];
    }

    /// <summary>The <see cref="KnobMeans"/> of one course, in the limit.</summary>
    private sealed record Limits(Mean Work, Mean Heat, Mean Objective, Mean Divergence)
    {
        public const int Count = 4;

        public static Limits Of(Mean[] means) => new(means[0], means[1], means[2], means[3]);
    }
}
