using MLBridge.Evaluation;
using MLBridge.Problems;
using MLBridge.Solutions;
using MLBridge.Solvers;

namespace MLBridge.Runs;

/// <summary>
/// Trains the legs of a problem in turn, each by a trainer that knows of no other. All are set up at the beginning, so
/// bad input in the last leg is found before the first is trained.
/// </summary>
internal sealed class ChainTrainer : IDisposable
{
    private readonly BridgeProblem problem;
    private readonly List<Trainer> trainers = [];

    /// <param name="problem">The whole problem.</param>
    /// <param name="start">Makes or restores the trainer of a leg.</param>
    public ChainTrainer(BridgeProblem problem, Func<Leg, Trainer> start)
    {
        this.problem = problem;
        try
        {
            trainers.AddRange(problem.Legs.Select(leg => leg.Named(() => start(leg))));
        }
        catch
        {
            Dispose();
            throw;
        }

        Latest = Next;
    }

    public IReadOnlyList<Leg> Legs => problem.Legs;

    /// <summary>The leg of the latest iteration; before any, that of the next.</summary>
    public Leg Latest { get; private set; }

    /// <summary>The iterations done, in all legs.</summary>
    public int Iteration => trainers.Sum(trainer => trainer.History.Count);

    public bool Finished => trainers.TrueForAll(trainer => trainer.Finished);

    private Leg Next => Legs.FirstOrDefault(leg => !this[leg].Finished, Legs[^1]);

    public Trainer this[Leg leg] => trainers[leg.Index];

    /// <summary>Sets up a new training.</summary>
    /// <exception cref="InputException">The options do not suit a leg, or cannot fit in memory.</exception>
    public static ChainTrainer Start(BridgeProblem problem, TrainingOptions options, ComputeOptions compute, bool saves)
    {
        if (problem.Via.Count > 0 && (options.Network.Module is not null || options.Multiplier.Module is not null))
        {
            throw new InputException(
                "a module of your own is trained in place, so it cannot serve the several legs of 'via'. "
                    + "Give a network as CreateModule instead, or train each leg as a problem of its own."
            );
        }

        new MemoryBudget(problem, options, compute, saves).Require();
        FineTuning? earlier = options.From is { } run ? new FineTuning(run, problem, compute) : null;
        Trainer StartLeg(Leg leg)
        {
            (TrainingOptions own, SavedState? origin) = earlier?.For(leg, options) ?? (options, null);
            return MemoryBudget.StartTrainer(leg.Problem, own, leg.Naming(compute), saves, origin);
        }

        return new(problem, StartLeg);
    }

    /// <summary>The options for the run's config: with its defaults for a lone leg, and otherwise as given.</summary>
    public TrainingOptions ForConfig(TrainingOptions given) => trainers is [var only] ? only.Resolved : given;

    /// <summary>One iteration of the first leg that has not finished, counted among those of all.</summary>
    /// <inheritdoc cref="Trainer.Iterate" path="/exception"/>
    public TrainingProgress Iterate()
    {
        Latest = Next;
        try
        {
            TrainingProgress done = Latest.Named(this[Latest].Iterate);
            return done with
            {
                Leg = Latest.Index + 1,
                Iteration = Iteration,
                PlannedIterations = trainers.Sum(trainer => trainer.PlannedIterations),
            };
        }
        catch (DivergenceException error) when (!Latest.IsAlone)
        {
            throw new DivergenceException(Latest.About(error.Message), error);
        }
    }

    /// <summary>Adds as many iterations to each leg.</summary>
    public void Extend(int iterations) => trainers.ForEach(trainer => trainer.Extend(iterations));

    public SavedState Capture() =>
        LegStates.Join(problem, trainers.ConvertAll(trainer => new LegState(trainer.Capture(), trainer.Resolved)));

    /// <inheritdoc cref="TrainingResult.Of"/>
    public Timeline ToTimeline() => new(problem, trainers.Select(TrainingResult.Of));

    public void Dispose() => trainers.ForEach(trainer => trainer.Dispose());
}
