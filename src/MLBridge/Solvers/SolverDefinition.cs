using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>A problem with the options that it is trained by.</summary>
internal sealed record Setting(StandardProblem Standard, TrainingOptions Options)
{
    public BridgeProblem Problem => Standard.Problem;

    public Backend Backend => Standard.Backend;

    public Units Units => Standard.Units;

    public Marginal Initial => Standard.Initial;

    public Marginal Final => Standard.Final;

    /// <summary>A tensor in the precision and on the device that modules must have.</summary>
    public Tensor Like => empty(0, Backend.Type, Backend.Device);
}

/// <summary>Declares a solver: which problems it takes, and what it needs to train them.</summary>
internal abstract class SolverDefinition
{
    /// <summary>
    /// The default tolerance on a distance between samples, which is half the noise of 65,000 of them.
    /// </summary>
    protected const double SampleTolerance = 0.005;

    /// <summary>
    /// Between potentials on a line, draws are stratified and the density is known, so less noise is left.
    /// </summary>
    protected const double LineTolerance = 0.002;

    public abstract SolverKind Kind { get; }

    public abstract Scope Scope { get; }

    /// <summary>Its name in configs and checkpoints.</summary>
    public string Name => OptionRanges.Key(Kind.ToString());

    /// <summary>Whether it is a recipe of the neural solver, and so always trains a network.</summary>
    public virtual bool IsNeural => false;

    /// <summary>
    /// Whether it can go on from another problem's weights. Those on a grid fitted to that problem cannot.
    /// </summary>
    public virtual bool StartsFromWeights => IsNeural;

    /// <summary>How the log names it, with a word on its networks.</summary>
    public virtual string Method => IsNeural ? $"the neural solver (recipe {Name})" : $"the {Name} solver (no network)";

    /// <summary>The <see cref="Solutions.Design.NoiseShare"/> of a new run, if its objective calls for one.</summary>
    public virtual double? NoiseShare(StandardProblem standard) => null;

    /// <summary>Whether <c>auto</c> and <c>neural</c> may choose it for a problem that it takes.</summary>
    public virtual bool Suits(BridgeProblem problem, TrainingOptions options) => Scope.ForeignOption(options) is null;

    /// <summary>The options with every default filled in. Those that are given stay as they are.</summary>
    /// <exception cref="InputException">An option does not go with this solver or this problem.</exception>
    public abstract TrainingOptions FillDefaults(Setting setting);

    /// <summary>The shapes of the controls for a new run, whose defaults are filled in.</summary>
    public abstract Design Design(Setting setting);

    /// <summary>What <see cref="ISolver.Measure"/> gives.</summary>
    public virtual TerminalMeasure Measure(BridgeProblem problem) => TerminalMeasure.KolmogorovSmirnov;

    /// <summary>The solver for a new or a restored solution. Making it must not change the weights.</summary>
    public abstract ISolver Create(Setting setting, Solution solution);

    /// <summary>Fills in a schedule for a solver that fits no batches, and by default walks no paths.</summary>
    protected static TrainingOptions WithoutNetwork(TrainingOptions given, Phase passes)
    {
        const int Unused = 128;
        Phase phase = passes with { Optimizer = OptimizerKind.Newton, LearningRate = 0, Updates = 0 };
        return given with
        {
            Paths = given.Paths ?? Unused,
            Batch = given.Batch ?? Unused,
            Phases = given.Phases ?? [phase],
        };
    }

    /// <exception cref="InputException">The condition holds.</exception>
    protected static void Refuse(bool condition, string key, string message)
    {
        if (condition)
        {
            throw new InputException(message, key);
        }
    }
}
