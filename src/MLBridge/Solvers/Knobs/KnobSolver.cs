using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>
/// Finds the knobs of least work. Each iteration searches on fresh paths, and moves a share of the way to what it
/// found. As that share falls, the course becomes an average over many iterations' paths.
/// </summary>
internal sealed class KnobSolver(Solution solution, int firstSteps) : ISolver
{
    /// <summary>Enough to back off from a step that is a hundred times too long, and still learn from some.</summary>
    private const int Trials = 8;

    private readonly KnobDrift knobs = (KnobDrift)solution.Drift;
    private KnobSearch? search;

    public int MeasureEvery => 1;

    public IReadOnlyList<Learner> Learners => [];

    /// <summary>The share of the dissipation that the last search gained.</summary>
    public double[] Numbers { get; set; } = [0];

    public void WarmStart(ulong seed) => knobs.Course = new KnobStarts(solution, firstSteps).Best(seed);

    public IterationResult Iterate(IterationPlan plan)
    {
        if (search?.Gradient.Steps != plan.Steps)
        {
            search = new KnobSearch(solution, plan.Steps);
        }

        var paths = new PairedPaths(solution.Backend, solution.Initial, plan.Paths, plan.Seed);
        SearchResult found = search.Run(knobs.Course, paths, Trials, plan.Seed);

        // Going further than all the way could break a limit.
        double share = Math.Min(1, plan.MultiplierStep);
        knobs.Course = [.. knobs.Course.Zip(found.Course, (present, better) => double.Lerp(present, better, share))];
        Numbers = [found.Gain / KnobSearch.Scale(solution, found.Objective)];
        return new IterationResult([], found.Objective / solution.Units.Dynamics.Beta);
    }

    public Miss Measure(IterationPlan plan) => Numbers[0];
}
