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

    public Boundary Initial => Standard.Initial;

    public Boundary Final => Standard.Final;

    /// <summary>A tensor in the precision and on the device that modules must have.</summary>
    public Tensor Like => empty(0, Backend.Type, Backend.Device);
}

/// <summary>Declares a solver: which problems it takes, and what it needs to train them.</summary>
internal abstract class SolverDefinition
{
    public abstract SolverKind Kind { get; }

    /// <summary>The problems that it takes, to complete "this solver takes …".</summary>
    public abstract string Scope { get; }

    /// <summary>Its name in configs and checkpoints.</summary>
    public string Name => OptionRanges.Key(Kind.ToString());

    /// <summary>Whether it is a recipe of the neural solver, and so always trains a network.</summary>
    public virtual bool IsNeural => false;

    /// <summary>How the log names it, with a word on its networks.</summary>
    public virtual string Method => IsNeural ? $"the neural solver (recipe {Name})" : $"the {Name} solver (no network)";

    public abstract bool Takes(BridgeProblem problem);

    /// <summary>Whether its iteration leads to an objective's optimum.</summary>
    public virtual bool Minimises(Objective objective) => objective is DivergenceObjective;

    /// <summary>The <see cref="Solutions.Design.NoiseShare"/> of a new run, if its objective calls for one.</summary>
    public virtual double? NoiseShare(StandardProblem standard) => null;

    /// <summary>Whether <c>auto</c> and <c>neural</c> may choose it for a problem that it takes.</summary>
    public virtual bool Suits(BridgeProblem problem, TrainingOptions options) => true;

    /// <summary>The options with every default filled in. Those that are given stay as they are.</summary>
    /// <exception cref="InputException">An option does not go with this solver or this problem.</exception>
    public abstract TrainingOptions FillDefaults(Setting setting);

    /// <summary>The shapes of the controls for a new run, whose defaults are filled in.</summary>
    public abstract Design Design(Setting setting);

    /// <summary>What <see cref="ISolver.Measure"/> gives.</summary>
    public abstract TerminalMeasure Measure(BridgeProblem problem);

    /// <summary>The solver for a new or a restored solution. Making it must not change the weights.</summary>
    public abstract ISolver Create(Setting setting, Solution solution);

    /// <exception cref="InputException">The condition holds.</exception>
    protected static void Refuse(bool condition, string key, string message)
    {
        if (condition)
        {
            throw new InputException(message, key);
        }
    }
}
