using MLBridge.Estimators;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>What the schedule asks of one iteration.</summary>
/// <param name="Seed">Keys all randomness of the iteration.</param>
/// <param name="Steps">The time steps of a path.</param>
/// <param name="Paths">The paths to walk.</param>
/// <param name="Batch">The rows of one update.</param>
/// <param name="MultiplierStep">γ₁.</param>
/// <param name="Cooling">
/// The learning rate over the phase's first one: 1 at first, and the phase's decay at its end.
/// </param>
/// <param name="IsLast">Whether the schedule ends here, so that this iteration's measure must be precise.</param>
internal sealed record IterationPlan(
    ulong Seed,
    int Steps,
    int Paths,
    int Batch,
    double MultiplierStep,
    double Cooling,
    bool IsLast
)
{
    /// <summary>The number of refinements that this iteration's phase has had.</summary>
    public int Level { get; init; }

    /// <summary>γ₁ as it was before its phase began to cool.</summary>
    public double FirstMultiplierStep => MultiplierStep / Math.Max(Pace.LeastMultiplierShare, Cooling);
}

/// <summary>Tables for a learner to fit, with the share of the phase's updates that it gets.</summary>
internal sealed record FitTask(Learner Learner, Tensor[] Tables, double Share = 1)
{
    /// <summary>The rows of one update, in place of the plan's.</summary>
    public int? Batch { get; init; }

    /// <summary>Multiplies the phase's learning rate.</summary>
    public double RateFactor { get; init; } = 1;

    /// <summary>What has to follow the updates.</summary>
    public Action? Afterwards { get; init; }
}

/// <summary>What an iteration's paths showed. The figures are those of <see cref="TrainingProgress"/>.</summary>
internal sealed record IterationResult(
    IReadOnlyList<FitTask> Fits,
    double Cost,
    double EffectiveShare = double.NaN,
    double MultiplierLoss = double.NaN
)
{
    /// <summary>Whether the networks have begun to learn samples by heart, so that training should wind down.</summary>
    public bool IsMemorising { get; init; }

    public double HeldOutLoss { get; init; } = double.NaN;

    public double GradientNorm { get; init; } = double.NaN;
}

/// <summary>
/// One way to train a solution, within the phased loop of <see cref="Trainer"/>. Its whole state lies in the solution's
/// weights, its learners and its numbers. It knows no files, consoles or clocks.
/// </summary>
internal interface ISolver
{
    /// <summary>The iterations from one measure to the next.</summary>
    int MeasureEvery { get; }

    /// <summary>If given, an iteration calls <see cref="Iterate"/> anew for every so many of its updates.</summary>
    int? UpdatesPerWalk => null;

    /// <summary>One for each module that the phases' optimizers train.</summary>
    IReadOnlyList<Learner> Learners { get; }

    /// <summary>Any other state. The trainer saves it, and puts it back.</summary>
    double[] Numbers { get; set; }

    /// <summary>Sets what a new solution needs beyond its first weights, with a warm start or without.</summary>
    void Initialise() { }

    /// <summary>Finds a rough solution, before the first iteration.</summary>
    void WarmStart(ulong seed) { }

    /// <summary>Walks paths, moves the multiplier, and says what the networks should fit.</summary>
    IterationResult Iterate(IterationPlan plan);

    /// <summary>Settles the solution after the last updates of a round, before it is examined.</summary>
    void Finish() { }

    /// <summary>Takes back the refinement that ends here, if it can. Gives whether it has.</summary>
    bool TryUndoRound(IterationPlan plan) => false;

    /// <summary>How far the density that the drift now reaches is from the final end. Changes no state.</summary>
    Miss Measure(IterationPlan plan);

    /// <summary>Whether a miss that the examiner has found is worth a further round. Changes no state.</summary>
    bool WouldRefine(IterationPlan plan, Examination found) => true;

    /// <summary>
    /// Whether a further round must follow this one, whatever the examiner has found. It may prepare it.
    /// </summary>
    bool OwesRound(Examination found) => false;
}
