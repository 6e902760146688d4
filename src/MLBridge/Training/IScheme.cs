using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Training;

/// <summary>What a scheme is built from. Its options have every default filled in.</summary>
internal sealed record Setting(BridgeProblem Problem, TrainingOptions Options, Backend Backend, Units Units, Boundary Initial, Boundary Final)
{
    /// <summary>A tensor in the precision and on the device that modules must have.</summary>
    public Tensor Like => empty(0, Backend.Type, Backend.Device);
}

/// <summary>What the schedule asks of one iteration.</summary>
/// <param name="Seed">Keys all randomness of the iteration.</param>
/// <param name="Steps">The time steps of a path.</param>
/// <param name="Paths">The paths to walk.</param>
/// <param name="Batch">The rows of one update.</param>
/// <param name="MultiplierStep">γ₁.</param>
/// <param name="Cooling">The learning rate over the phase's first one: 1 at first, and the phase's decay at its end.</param>
/// <param name="IsLast">Whether the schedule ends here, so that this iteration's measure must be precise.</param>
internal sealed record IterationPlan(ulong Seed, int Steps, int Paths, int Batch, double MultiplierStep, double Cooling, bool IsLast);

/// <summary>Tables for a learner to fit, with the share of the phase's updates that it gets.</summary>
internal sealed record Lesson(Learner Learner, Tensor[] Tables, double Share = 1);

/// <summary>What an iteration's paths showed. The figures are those of <see cref="TrainingProgress"/>.</summary>
internal sealed record Preparation(IReadOnlyList<Lesson> Lessons, double Cost, double EffectiveShare = double.NaN, double MultiplierLoss = double.NaN)
{
    /// <summary>Whether the networks have begun to learn samples by heart, so that the schedule should cool down and stop.</summary>
    public bool IsMemorising { get; init; }
}

/// <summary>
/// What differs between kinds of problems within the one phased loop. A scheme's whole state lies in its modules, learners
/// and numbers. Making one must be cheap and must not draw from the ends, as it is also made to use a trained drift.
/// </summary>
internal interface IScheme
{
    Drift Drift { get; }

    /// <summary>The learnt velocity of the reversed process, in its own time, which runs from the final end.</summary>
    VelocityField? Guide { get; }

    /// <summary>λ as a function of the final state, up to a constant. Null where the scheme has none.</summary>
    Func<Expr, Expr>? Multiplier { get; }

    /// <summary>What <see cref="Measure"/> gives.</summary>
    TerminalMeasure TerminalMeasure { get; }

    /// <summary>The iterations from one measure to the next.</summary>
    int MeasureEvery { get; }

    /// <summary>The modules, by the names that their tensors get in a checkpoint.</summary>
    IReadOnlyDictionary<string, nn.Module> Modules { get; }

    IReadOnlyList<Learner> Learners { get; }

    /// <summary>Any other state. The trainer saves it, and puts it back.</summary>
    double[] Numbers { get; set; }

    /// <summary>The warm start, before the first iteration.</summary>
    void Start(ulong seed);

    /// <summary>Walks paths, moves the multiplier, and says what the networks should fit. Its tensors last for the iteration.</summary>
    Preparation Prepare(IterationPlan plan);

    /// <summary>How far the density that the drift now reaches is from the final end. Changes no state.</summary>
    double Measure(IterationPlan plan);
}
