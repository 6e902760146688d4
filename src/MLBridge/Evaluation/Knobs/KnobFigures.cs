using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using MLBridge.Solvers;
using static System.FormattableString;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>The figures of a course of knobs beside the linear ramp's, in the limit of short steps.</summary>
internal sealed class KnobFigures
{
    /// <summary>The steps of all paths and coordinates that take a few seconds.</summary>
    private const double StepBudget = 1e8;
    private const int FewestPaths = 1 << 13;
    private const int MostPaths = 1 << 19;

    /// <summary>A cycle settles until twice as long would change its work by less than this share.</summary>
    private const double SettledShare = 1e-3;

    /// <summary>
    /// A cycle's work is a small difference of large heats. So its paths go on for this many times the cycles that
    /// they have settled for, beyond the budget.
    /// </summary>
    private const int CyclesPerSettling = 4;

    private readonly KnobSystem system;
    private readonly int steps;
    private readonly List<Measure> measures = [];
    private readonly List<string> notes = [];

    public KnobFigures(Candidate candidate, int trainedSteps, int? paths, ulong seed)
    {
        using var scope = NewDisposeScope();
        Solution solution = candidate.Solution!;
        system = solution.Knobs!;
        steps = Math.Max(trainedSteps, system.Knobs.Steps);
        KnobPlan plan = Settled(system.Knobs.Plan, Seeds.Derive(seed, "settling"));
        double length = system.StepsOfPath(plan, plan.Course.Grid(steps).Steps) * solution.Units.Dimension;
        int count = paths ?? (int)Math.Clamp(StepBudget / length, FewestPaths / KnobWalk.Counted(plan), MostPaths);
        Paths = PairedPaths.GroupsFor(count) * PairedPaths.GroupSize;
        Dictionary<KnobFigure, Mean> own = Limits(plan, count, seed);

        // The knobs' own steps follow an impulse closely, so their means replace those of the general paths.
        Driving driving = Driving.Of(candidate)!;
        MeanEnergies known = MeanEnergies.OfWork(driving, own[KnobFigure.Work], own[KnobFigure.Heat]) with
        {
            ForceWork = solution.Units.Dynamics.Force is null ? null : own[KnobFigure.ForceWork],
            ToBaths = driving.IsIsothermal ? null : own[KnobFigure.BathEntropy],
        };
        known = Task.IsCycle ? known with { Dissipation = own[KnobFigure.BathEntropy] } : known;
        Energetics = new Energetics(driving, paths, seed, Energetics.WorkBesideGrid, known);

        AddObjective(own, "objective", "objective");
        if (Task.IsCycle)
        {
            Cycle = new CycleFigures(system, plan, steps, system.Paths(count, Seeds.Derive(seed, "cycle")));
            measures.AddRange([Energetics.Measures[0], .. Cycle.Measures(own[KnobFigure.Work])]);
        }
        else
        {
            Dictionary<KnobFigure, Mean> ramp = Limits(plan with { Course = system.Knobs.Ramp }, count, seed);
            AddObjective(ramp, "ramp_objective", "objective of the linear ramp");
            Mean rampWork = ramp[KnobFigure.Work].Times(1 / solution.Units.Dynamics.Beta);
            measures.AddRange([Energetics.Measures[0], rampWork.As("ramp_work", "work of the linear ramp")]);
        }

        measures.AddRange(Energetics.Measures.Skip(1));
        measures.Add(own[KnobFigure.Divergence].As("cost", "divergence from free motion"));
        if (FinalMiss.Of(solution, Seeds.Derive(seed, "arrival")) is { } miss)
        {
            measures.Add(new Measure("terminal_ks", "terminal error (KS)", miss.Distance) { Noise = miss.Noise });
        }

        measures.AddRange(Energetics.LastStates);
        AddNotes();
    }

    public static string VerdictNote =>
        "The verdict is on the nearest minimum: a very different protocol, or with inertia a sharper impulse, may do "
        + "better.";

    public IReadOnlyList<Measure> Measures => measures;

    public IReadOnlyList<string> Notes => notes;

    public int Paths { get; }

    public Energetics Energetics { get; }

    /// <summary>Null unless the course is a cycle.</summary>
    public CycleFigures? Cycle { get; }

    private KnobTask Task => system.Task;

    private KnobPlan Settled(KnobPlan plan, ulong seed)
    {
        (plan, bool isSteady) = CycleSettling.Lengthened(system, plan, steps, SettledShare, seed);
        if (!isSteady)
        {
            notes.Add($"The work still changes after {plan.Settling} cycles, so these are not the steady figures.");
        }

        return plan with
        {
            Settling = 2 * plan.Settling,
        };
    }

    /// <summary>With steps in the potential, each error includes what rounding them twice as widely changes.</summary>
    private Dictionary<KnobFigure, Mean> Limits(KnobPlan plan, int count, ulong seed)
    {
        KnobFigure[] figures = Enum.GetValues<KnobFigure>();
        TwoWalks[] Walk(int factor, int wanted, double widening = 1)
        {
            using var scope = NewDisposeScope();
            TimeGrid grid = plan.Course.Grid(steps);
            for (int parts = 1; parts < factor; parts *= 2)
            {
                grid = grid.Halved();
            }

            PairedPaths fresh = system.Paths(wanted, Seeds.Derive(Seeds.Derive(seed, "knobs"), factor));
            var found = new KnobWork(system, grid, factor * steps, widening)
            {
                Counted = Math.Max(1, CyclesPerSettling * plan.Settling),
            }.Measure(plan, fresh);
            return Array.ConvertAll(figures, figure => new TwoWalks(
                found[figure].Fine.Values,
                found[figure].Coarse.Values
            ));
        }

        TwoWalks[] first = Walk(1, count);
        TwoWalks[] wider = Task.Apparatus.HasStep ? Walk(1, count, widening: 2) : first;
        Mean[] limits = StepLimit.Of(first, count, (factor, wanted) => Walk(factor, wanted));
        Mean WithRounding(int i) =>
            limits[i] with
            {
                Error = double.Hypot(limits[i].Error, wider[i].Fine.Average() - first[i].Fine.Average()),
            };
        Dictionary<KnobFigure, Mean> means = figures.ToDictionary(
            figure => figure,
            figure => WithRounding((int)figure)
        );

        // A step that no path took could still be taken by one in so many.
        Mean objective = means[KnobFigure.Objective];
        double ofOnePath = Task.Apparatus.HasStepInCost ? system.RangeOfCost / Paths : 0;
        means[KnobFigure.Objective] = objective with { Error = Math.Max(objective.Error, ofOnePath) };
        return means;
    }

    private void AddObjective(Dictionary<KnobFigure, Mean> means, string key, string label) =>
        measures.Add(
            means[KnobFigure.Objective].Times(system.ObjectiveUnit).As(key, label) with
            {
                IsRepeat = Task.IsWorkAlone,
            }
        );

    private void AddNotes()
    {
        notes.Add(
            Task.IsCycle
                ? "The figures are those of one cycle in the steady state. Negative work is given out."
                : "The work counts the knobs' jumps at both ends."
        );
        if (Task.Initial?.Points is not null)
        {
            notes.Add("The figures are those of starts from the given rows. Their errors leave out how few those are.");
        }

        if (Task.Final is not null)
        {
            notes.Add("Near the knobs' limits, a small miss of the final end can save work. Quote the two together.");
        }

        if (Task.Rest > 0)
        {
            notes.Add("The terminal cost is taken after the rest, and all other figures at the horizon.");
        }

        if (Task.Apparatus.HasStep)
        {
            double width = system.Sharp.Steps * system.Units.Length;
            notes.Add(
                Invariant($"The potential's steps are rounded over a distance of {width:G2}, ")
                    + "which the errors allow for. More 'training.steps' make them sharper."
            );
        }

        notes.AddRange(Energetics.Notes);
    }
}
