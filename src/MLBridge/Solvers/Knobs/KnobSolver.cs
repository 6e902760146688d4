using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Finds the best course of the knobs. Each iteration searches on fresh paths, and moves a share of the way to what it
/// found. As that share falls, the course becomes an average over many iterations' paths. Each round begins by
/// refining the course as far as that pays.
/// </summary>
internal sealed class KnobSolver(KnobSystem system, TrainingOptions options) : ISolver
{
    /// <summary>Enough to back off from a step that is a hundred times too long, and still learn from some.</summary>
    private const int Trials = 12;

    /// <summary>
    /// A refinement must gain this share of the tolerance. Those left out then gain less than all of it.
    /// </summary>
    private const double WorthwhileShare = 1.0 / 3;

    /// <summary>A refinement is judged on this many times the paths of an iteration.</summary>
    private const int RefiningPaths = 4;

    /// <summary>The searches that may be needed before finer knots can be told from more searching.</summary>
    private const int MostSearches = 4;

    private KnobSearch? search;
    private double lastGain;
    private int refinedRound;

    public int MeasureEvery => 1;

    public IReadOnlyList<Learner> Learners => [];

    /// <summary>
    /// The share of the scale that the last search gained, and the last round that began by refining.
    /// </summary>
    public double[] Numbers
    {
        get => [lastGain, refinedRound];
        set => (lastGain, refinedRound) = (value[0], (int)value.ElementAtOrDefault(1));
    }

    private KnobDrift Knobs => system.Knobs;

    private double Worthwhile => WorthwhileShare * options.Tolerance!.Value;

    public void Initialise() => Knobs.Plan = KnobStarts.First(system);

    public void WarmStart(ulong seed)
    {
        KnobPlan best = new KnobStarts(SearchWith(options.Steps!.Value), options.Paths!.Value).Best(Knobs.Plan, seed);
        Knobs.Plan = Refined(best, options.Paths.Value, Seeds.Derive(seed, "refining"));
    }

    public IterationResult Iterate(IterationPlan plan)
    {
        SearchWith(plan.Steps);
        if (plan.Level > refinedRound)
        {
            Knobs.Plan = Refined(Knobs.Plan, plan.Paths, Seeds.Derive(plan.Seed, "refining"));
            refinedRound = plan.Level;
        }

        KnobPlan present = Knobs.Plan;
        PairedPaths paths = system.Paths(plan.Paths / KnobWalk.Counted(present), plan.Seed);
        SearchResult found = search!.Run(present, paths, Trials, plan.Seed);
        KnobValue value = system.IsRounded ? search.Value(present, paths) : found.First;

        // Going further than all the way could break a limit.
        double share = Math.Min(1, plan.MultiplierStep);
        double[] Toward(double[] from, double[] to) => [.. from.Zip(to, (a, b) => double.Lerp(a, b, share))];
        Knobs.Plan = present.WithValues(Toward(present.Course.Values, found.Plan.Course.Values)) with
        {
            Prices = Toward(present.Prices, found.Plan.Prices),
        };
        lastGain = found.Gain / system.Scale(found.First);
        double objective = double.IsFinite(found.Gain) ? value.Objective.Mean : double.NaN;
        return new IterationResult([], objective * system.ObjectiveUnit);
    }

    public Miss Measure(IterationPlan plan) => lastGain;

    /// <summary>
    /// A course that has been refined to its last knots, and would still gain from more, stays as it is.
    /// </summary>
    public bool WouldRefine(IterationPlan plan, Examination found) =>
        Knobs.Finer(Knobs.Course) is not null
        || Knobs.Course.Knots.Length == Knobs.Ramp.Knots.Length
        || found.Checks[0].Seen <= found.Checks[0].Allowed;

    private KnobSearch SearchWith(int steps) =>
        search = search?.Steps == steps ? search : new KnobSearch(system, steps);

    /// <summary>Doubles a cycle's settling while that changes its work, and then the knots while that gains.</summary>
    private KnobPlan Refined(KnobPlan plan, int count, ulong seed)
    {
        using var scope = NewDisposeScope();
        plan = CycleSettling.Lengthened(system, plan, search!.Steps, Worthwhile, seed).Plan;
        PairedPaths paths = system.Paths(RefiningPaths * count / KnobWalk.Counted(plan), seed);
        while (Knobs.Finer(plan.Course) is { } finer)
        {
            var both = new KnobSearch(system, search.Steps) { StepsOf = finer };
            plan = Converged(both, plan, paths, seed);
            var savings = KnobSavings.Of(both, plan, paths, seed);
            if (!(savings.Excess > Math.Max(Worthwhile, KnobSavings.Errors * savings.Error)))
            {
                break;
            }

            plan = savings.Better;
        }

        return plan;
    }

    private KnobPlan Converged(KnobSearch by, KnobPlan plan, PairedPaths paths, ulong seed)
    {
        for (int searches = 0; searches < MostSearches; searches++)
        {
            SearchResult found = by.Run(plan, paths, KnobSavings.Trials, seed);
            plan = found.Plan;
            if (found.IsComplete && plan.Prices is [] || !(found.Gain > Worthwhile * system.Scale(found.First)))
            {
                break;
            }
        }

        return plan;
    }
}
