using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Parts of the <see cref="NeuralSolver"/> that suit each other.</summary>
/// <param name="Targets">Says what the drift is fitted to.</param>
/// <param name="Distance">Measures the miss of the final end on the way.</param>
internal sealed record Recipe(ITargets Targets, TerminalDistance Distance)
{
    /// <summary>Null where the controls are built as their own first guess.</summary>
    public CouplingStart? WarmStart { get; init; }

    /// <summary>Null where the targets themselves aim at the final end.</summary>
    public IMultiplierStep? Step { get; init; }

    /// <summary>Null where the targets train the guide too, or there is none.</summary>
    public IGuide? Guide { get; init; }

    /// <summary>By default a measure costs about as much as an iteration, and adds a tenth to the time.</summary>
    public int MeasureEvery { get; init; } = 10;

    /// <inheritdoc cref="ISolver.UpdatesPerWalk"/>
    public int? UpdatesPerWalk { get; init; }

    /// <summary>In the order of their numbers in a checkpoint.</summary>
    public IEnumerable<IPart> Parts => new IPart?[] { WarmStart, Targets, Step, Guide }.OfType<IPart>();
}

/// <summary>A part of a <see cref="Recipe"/>. Its whole state lies in weights, its learners and its numbers.</summary>
internal interface IPart
{
    IReadOnlyList<Learner> Learners => [];

    /// <summary>Always the same count of them.</summary>
    double[] Numbers
    {
        get => [];
        set { }
    }
}

/// <summary>The way in which the multiplier λ is moved. A step has one of the two methods.</summary>
internal interface IMultiplierStep : IPart
{
    /// <summary>Moves λ by the density that the drift reaches, before the targets are taken.</summary>
    MultiplierMove? Compare(IterationPlan plan) => null;

    /// <summary>Moves λ by where the targets' paths have ended, or says what it should fit.</summary>
    MultiplierMove? Learn(Walk walk, IterationPlan plan) => null;
}

/// <summary>An estimator of what the drift should be.</summary>
internal interface ITargets : IPart
{
    Walk Walk(IterationPlan plan);
}

/// <summary>Trains the velocity of the reversed process, which steers Girsanov's paths and walks backward.</summary>
internal interface IGuide : IPart
{
    FitTask Fit(Walk walk, IterationPlan plan);
}

/// <summary>An iteration's paths under the drift.</summary>
/// <param name="Starts">Their first positions.</param>
/// <param name="Ends">Their last states.</param>
/// <param name="Cost">Their mean cost.</param>
/// <param name="Fits">What the networks should fit.</param>
internal sealed record Walk(Tensor Starts, Tensor Ends, double Cost, FitTask[] Fits)
{
    /// <inheritdoc cref="IterationResult.IsMemorising"/>
    public bool IsMemorising { get; init; }

    /// <inheritdoc cref="TrainingProgress.HeldOutLoss"/>
    public double HeldOutLoss { get; init; } = double.NaN;
}

/// <summary>What a multiplier's step showed. The figures are those of <see cref="TrainingProgress"/>.</summary>
internal sealed record MultiplierMove(double Loss = double.NaN, double EffectiveShare = double.NaN)
{
    /// <summary>What a multiplier that is a network should fit.</summary>
    public FitTask[] Fits { get; init; } = [];
}
