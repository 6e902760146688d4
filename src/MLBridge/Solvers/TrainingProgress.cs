namespace MLBridge;

/// <summary>How training stands after one iteration.</summary>
public sealed record TrainingProgress
{
    internal TrainingProgress() { }

    /// <summary>The number of iterations done.</summary>
    public int Iteration { get; internal init; }

    /// <summary>The number of iterations planned so far. It grows when a refinement begins.</summary>
    public int PlannedIterations { get; internal init; }

    /// <summary>
    /// The leg that was trained, counted from 1. Iterations are counted over all legs; the rest is of this one alone.
    /// </summary>
    public int Leg { get; internal init; } = 1;

    /// <summary>The phase, counted from 1. Refinements and added iterations count as further phases.</summary>
    public int Phase { get; internal init; }

    /// <summary>The phase's optimizer; or Newton's method, where there is no network for that to train.</summary>
    public OptimizerKind Optimizer { get; internal init; }

    /// <summary>The learning rate of the iteration's last update. NaN where no network is trained.</summary>
    public double LearningRate { get; internal init; }

    /// <summary>The time steps of a path.</summary>
    public int Steps { get; internal init; }

    /// <summary>The cost of the drift, from this iteration's paths.</summary>
    public double Cost { get; internal init; }

    /// <summary>The latest measure of how far the density reached is from the final end.</summary>
    public double TerminalError { get; internal init; }

    /// <summary>Whether the networks have begun to learn the samples by heart. Only the verdict is told so.</summary>
    internal bool HasMemorised { get; init; }

    /// <summary>The share of Girsanov paths that count, from 0 to 1. NaN where the method weighs no paths.</summary>
    public double EffectiveShare { get; internal init; }

    /// <summary>The mean loss of the drift's updates.</summary>
    public double DriftLoss { get; internal init; }

    /// <summary>
    /// The loss on the held-out rows as the iteration began: that of the drift or, while a mixture trains, of the
    /// multiplier. NaN unless the final end is known by samples.
    /// </summary>
    public double HeldOutLoss { get; internal init; } = double.NaN;

    /// <summary>The mean norm of the drift's gradients, before they are clipped to 1. NaN without a network.</summary>
    public double GradientNorm { get; internal init; } = double.NaN;

    /// <summary>The mean loss of the backward network's updates. NaN where there is none.</summary>
    public double GuideLoss { get; internal init; }

    /// <summary>The size of what the multiplier still has to correct. NaN where there is no multiplier.</summary>
    public double MultiplierLoss { get; internal init; }
}
