using MathNet.Numerics.Distributions;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.References;
using MLBridge.Solvers;

namespace MLBridge.Evaluation;

/// <summary>
/// How good a trained bridge is, measured anew on a grid or on fresh paths. docs/evaluation.md defines the figures.
/// </summary>
internal sealed class Report
{
    private const string Unresolved =
        "The exact solver could not resolve this problem, so there is no comparison with it.";

    private readonly List<Measure> measures = [];
    private readonly List<string> notes = [];

    /// <param name="candidate">The bridge.</param>
    /// <param name="training">How it was trained.</param>
    /// <param name="assessment">The verdict on it.</param>
    /// <param name="paths">The number of paths, where paths are walked; by default, a few seconds' worth.</param>
    /// <param name="seed">Keys the paths.</param>
    public Report(Candidate candidate, TrainingRecord training, Assessment assessment, int? paths, ulong seed)
    {
        Training = training;
        Assessment = assessment;
        notes.Add(assessment.Reason);
        notes.AddRange(assessment.Advice);

        if (candidate.Problem.KnobTask is not null)
        {
            Knobs = new KnobFigures(candidate, training.Last?.Steps ?? 0, paths, seed);
            measures.AddRange(Knobs.Measures);
            notes.AddRange([KnobFigures.VerdictNote, .. Knobs.Notes]);
            Energetics = Knobs.Energetics;
            Paths = Knobs.Paths;
            return;
        }

        // The costs and the misses are the same for a reduced problem, which has the better checks.
        Candidate stated = candidate;
        candidate = stated.Reduced ?? stated;
        bool suitsGrid =
            candidate is { InitialProfile: not null, FinalProfile: not null }
            && !candidate.Units.Features.HasAny(~Features.Dissipation);
        Carried = suitsGrid ? CarriedDensity.Solve(candidate, training.Tolerance) : null;
        var tail = TailCost.Of(candidate, Seeds.Derive(seed, "tail"));
        if (Carried is not null)
        {
            AddGridFigures(Carried, candidate.Units, tail);
        }
        else
        {
            var check = new PathCheck(candidate, paths, Seeds.Derive(seed, "report"), tail);
            measures.AddRange(check.Measures);
            Paths = check.Paths;
            Note(check.Note);
            Note(suitsGrid, "No grid could resolve the density under this force, so the figures come from paths.");
        }

        var heldOut = HeldOutFigures.Of(stated, Seeds.Derive(seed, "held out"));
        measures.AddRange(heldOut?.Measures ?? []);
        Note(heldOut?.Note);
        AddEnergetics(stated, paths, Seeds.Derive(seed, "energetics"));
        ulong excessSeed = Seeds.Derive(seed, "excess");
        if (
            (ExcessCost.Of(candidate, excessSeed)?.AsMeasure ?? DualityGap.Of(candidate, excessSeed)?.AsMeasure) is
            { } excess
        )
        {
            measures.Add(excess);
        }

        Exact =
            candidate.HasPole ? null
            : suitsGrid ? SolveOnGrid(candidate)
            : ExactInLandscape.Suits(candidate.Problem) ? SolveInLandscape(candidate)
            : SolveGaussian(candidate);
        string minimised =
            candidate.Regularisation is null && candidate.Problem.StateCost is null ? "cost" : "objective";
        if (Exact is not null && measures.Find(measure => measure.Key == minimised) is { } found)
        {
            measures.AddRange(Deviations.FromExact(candidate, found.Value, Exact, minimised));
        }

        Exact = Exact?.OnUsersClock(candidate.Problem);
        Coordinates = CoordinateSummary.Of(stated, Seeds.Derive(seed, "coordinates"));
        if (candidate.LogZ is { } logZ)
        {
            measures.Insert(Coordinates is [] ? measures.Count : 0, logZ);
        }

        AddTrainingFigures();
        BridgeProblem problem = candidate.Problem;
        Note(
            problem.Final.Penalty is not null,
            "The final end is soft: the bridge is meant to miss it somewhat, and the cost does not include the penalty."
        );
        Note(
            problem.Dynamics.HasMomentum,
            "With inertia, a small miss of the final end can save much cost. Quote the two together."
        );
        Note(
            problem.Dynamics.HasMomentum && !Landscapes.IsQuadratic(candidate.Units),
            "With inertia in this landscape the optimum found is a local one, so its objective is an upper bound."
        );
    }

    public TrainingRecord Training { get; }

    public Assessment Assessment { get; }

    public IReadOnlyList<Measure> Measures => measures;

    /// <summary>Those of the final end, if the bridge is a sampler. Its log Z is then the first measure.</summary>
    public IReadOnlyList<CoordinateSummary> Coordinates { get; } = [];

    /// <summary>The reason for the verdict, the advice, and then what concerns the figures.</summary>
    public IReadOnlyList<string> Notes => notes;

    /// <summary>The number of paths behind the figures; null if they come from a grid.</summary>
    public int? Paths { get; }

    /// <summary>The density under the trained force, if the figures come from a grid.</summary>
    public CarriedDensity? Carried { get; }

    /// <summary>The work and the heat, where they are defined.</summary>
    public Energetics? Energetics { get; private set; }

    /// <summary>The figures of any knobs.</summary>
    public KnobFigures? Knobs { get; }

    /// <summary>The exact bridge, where a solver has one.</summary>
    public ExactOnLine? Exact { get; }

    /// <summary>The exact solution in full, for Gaussian ends with inertia.</summary>
    public UnderdampedGaussianBridge? Gaussian { get; private set; }

    public Measure this[string key] => measures.Single(measure => measure.Key == key);

    private void AddGridFigures(CarriedDensity carried, Units units, TailCost? tail)
    {
        Measure cost = carried.Cost.As("cost", "cost");
        CompletedCost? completed = tail?.Complete(
            cost,
            carried.Tail(0, units),
            carried.Tail(^1, units),
            cost.Error ?? 0
        );
        measures.AddRange(completed?.Measures ?? [cost]);
        Note(completed?.Note);
        var miss = new Mean(carried.Miss, StepLimit.ErrorWith(0, carried.MissChange), carried.MissChange);
        measures.Add(miss.As("terminal_l1", "terminal error (L1)"));
    }

    /// <summary>Adds the work and the heat, and then the value of what was minimised.</summary>
    private void AddEnergetics(Candidate candidate, int? paths, ulong seed)
    {
        if (Driving.Of(candidate) is { } driving)
        {
            MeanEnergies? onGrid = candidate.Reduced is null ? Carried?.Energies : null;
            double forMeans = candidate.Regularisation is null ? Energetics.UsualWork : PathCheck.Work;
            double work = onGrid is null ? forMeans : Energetics.WorkBesideGrid;
            Energetics = new Energetics(driving, paths, seed, work, onGrid);
            measures.AddRange([.. Energetics.Measures, .. Energetics.LastStates]);
            notes.AddRange(Energetics.Notes);
        }

        if (candidate.Problem.StateCost is not null)
        {
            // The paths have given the objective, with the error of the sum.
            return;
        }

        Measure cost = this["cost"];
        if (candidate.Regularisation is not { } weight)
        {
            measures.Add(cost with { Key = "objective", Label = "objective", IsRepeat = true });
            return;
        }

        measures.Add(new Measure("regularisation", "regularisation", weight));
        if (Energetics?["entropy_production"] is { } produced)
        {
            measures.Add(
                new Measure("objective", "objective", produced.Value + (weight * cost.Value))
                {
                    Error = double.Hypot(produced.Error ?? 0, weight * (cost.Error ?? 0)),
                    StepBias = produced.StepBias + (weight * cost.StepBias),
                }
            );
        }

        Note(
            weight > 0,
            FormattableString.Invariant($"The objective is the entropy production plus {weight:G3} times the cost. ")
                + "A smaller 'objective.regularisation' dissipates less, and is harder to train."
        );
    }

    private ExactOnLine? SolveOnGrid(Candidate candidate)
    {
        if (candidate.Regularisation is { } weight)
        {
            return weight == 0
                ? LeastDissipation.OnLine(candidate.Problem, candidate.InitialProfile!, candidate.FinalProfile!)
                : null;
        }

        ExactOnLine? exact = MovingFrame
            .For(candidate.Problem, candidate.InitialProfile!, candidate.FinalProfile!)[0]
            .SolveExactly();
        Note(exact is null, Unresolved);
        return exact;
    }

    private ExactOnLine? SolveInLandscape(Candidate candidate)
    {
        const int Places = 1001;
        var exact = ExactSolution.InLandscape(candidate.Problem, candidate.InitialProfile, candidate.FinalProfile, []);
        Note(exact is null, Unresolved);
        return exact is null
            ? null
            : new ExactOnLine(
                exact.Cost,
                (time, q) => exact.At(time, [q]).Density,
                (time, q) => exact.At(time, [q]).PotentialGradient[0],
                new UniformGrid(exact.Bulk![0].Low, exact.Bulk[0].High, Places)
            );
    }

    private ExactOnLine? SolveGaussian(Candidate candidate)
    {
        if (
            candidate.Problem.Dynamics is not Underdamped dynamics
            || candidate.Problem.Features.HasAny(~(Features.Inertia | Features.Dissipation))
            || candidate
                is not { InitialProfile: { IsGaussian: true } initial, FinalProfile: { IsGaussian: true } final }
        )
        {
            return null;
        }

        double horizon = candidate.Problem.Horizon;
        var exact = new UnderdampedGaussianBridge(
            dynamics,
            horizon,
            (initial.Mean, initial.Variance),
            (final.Mean, final.Variance),
            candidate.Regularisation
        );
        if (!exact.Converged)
        {
            const string OutOfReach = "The exact solver found no force that reaches this final end in the time given.";
            notes.Add(Assessment.Verdict == Verdict.Converged ? Unresolved : OutOfReach);
            return null;
        }

        // Six standard deviations hold all but 2e-9 of the mass.
        const double Reach = 6;
        Gaussian = exact;
        Normal Position(double time) => new(exact.At(time).Mean.Q, Math.Sqrt(exact.At(time).Covariance.QQ));
        Normal[] course = Array.ConvertAll(new UniformGrid(0, horizon, 21).Positions(), Position);
        double low = course.Min(normal => normal.Mean - (Reach * normal.StdDev));
        double high = course.Max(normal => normal.Mean + (Reach * normal.StdDev));
        return new ExactOnLine(
            exact.Objective,
            (time, q) => Position(time).Density(q),
            (time, q) => exact.At(time).PotentialGradient(q),
            new UniformGrid(low, high, 1001)
        );
    }

    private void AddTrainingFigures()
    {
        TrainingProgress? last = Training.Last;
        string label = $"training's own {Training.Measure.Name()}";
        measures.Add(new Measure("training_error", label, last?.TerminalError ?? double.NaN));
        if (!measures.Exists(measure => measure.Key == "effective_share"))
        {
            measures.Add(
                new Measure("effective_share", "effective paths in training", last?.EffectiveShare ?? double.NaN)
            );
        }

        // A figure that does not apply is left out.
        measures.RemoveAll(measure => double.IsNaN(measure.Value));
    }

    private void Note(string? note) => Note(note is not null, note!);

    private void Note(bool applies, string note)
    {
        if (applies)
        {
            notes.Add(note);
        }
    }
}
