using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Solutions;

/// <summary>
/// A problem's controls with their units: all that predicting, sampling and evaluating need. It does not know how it
/// was trained. A solver changes its weights in place.
/// </summary>
internal sealed class Solution
{
    private readonly Dictionary<string, IControl> controls = [];

    /// <summary>Builds the controls with their first weights.</summary>
    public Solution(StandardProblem standard, Design design, UserModules modules)
    {
        using var scope = NewDisposeScope();
        Standard = standard;
        Design = design;
        Tensor like = empty(0, Backend.Type, Backend.Device);
        Context = new ControlContext(Units, Initial.Shape, Final.Shape, like, modules);

        Reduced = standard.Reduced() is { } simpler ? new Solution(simpler, design, modules) : this;
        if (Reduced != this)
        {
            Reduction = new Reduction(Units, Reduced.Units, standard.Framed is null ? null : Problem.Frame);
            Drift = new ReducedDrift(Reduced.Drift, Reduction);
            controls = Reduced.controls;
        }
        else if (design.NoiseShare is { } share)
        {
            LowNoise = new Solution(standard.WithNoiseShare(share), design with { NoiseShare = null }, modules);
            Drift = new DissipationDrift((VelocityField)LowNoise.Drift, LowNoise.Guide!, share, Context);
            controls = LowNoise.controls;
        }
        else
        {
            Drift = Build<Drift>("drift", design.Drift, Context)!;
            Multiplier = Build<IMultiplier>("multiplier", design.Multiplier, Context) ?? Drift as IMultiplier;
            Guide = Build<VelocityField>("guide", design.Guide, Context.Reversed());
            GuideMultiplier = Build<IMultiplier>("guide_multiplier", design.GuideMultiplier, Context.Reversed());
        }

        Standard = standard with
        {
            Units = Units with { FinestTime = Drift.FinestTime, TurnedWarmth = Drift.TurnedWarmth },
        };

        // The controls outlive any caller's scope, and are finalised with the solution.
        scope.Detach(scope.DisposablesView.ToArray());
    }

    public StandardProblem Standard { get; }

    public Design Design { get; }

    /// <summary>What the controls of the forward direction are built on.</summary>
    public ControlContext Context { get; }

    public Drift Drift { get; }

    /// <summary>λ at the final end; null where the solver needs none.</summary>
    public IMultiplier? Multiplier { get; }

    /// <summary>The velocity of the reversed process in its own time, which runs from the final end; or null.</summary>
    public VelocityField? Guide { get; }

    /// <summary>The reversed process's multiplier, at the initial end; or null.</summary>
    public IMultiplier? GuideMultiplier { get; }

    /// <summary>
    /// The plain bridge with less noise that is trained in its place, and holds its weights; or null.
    /// </summary>
    public Solution? LowNoise { get; }

    /// <summary>The apparatus, if the drift is one of knobs; else null.</summary>
    public KnobSystem? Knobs =>
        field ??= Drift is KnobDrift knobs ? new KnobSystem(Backend, Units, knobs, Initial, Final) : null;

    /// <summary>
    /// The solution of the simpler problem that is trained and judged in its place, and that holds its weights and any
    /// multiplier and guide. Most often that is this solution itself.
    /// </summary>
    public Solution Reduced { get; }

    /// <summary>How that problem is reached; null if it is this one.</summary>
    public Reduction? Reduction { get; }

    /// <summary>λ of a final state in these units, whichever solution holds it; null if there is none.</summary>
    public Func<Expr, Expr>? TerminalCost =>
        Reduced.Multiplier is { } multiplier ? state => multiplier.Apply(Reduction?.Inward(1, state) ?? state) : null;

    /// <summary>The weight of the divergence beside the entropy production; null for another objective.</summary>
    public double? Regularisation =>
        Units.Objective is EntropyProductionObjective objective
            ? objective.Regularisation ?? EntropyProductionObjective.RegularisationAt(Design.NoiseShare ?? 0)
            : null;

    public BridgeProblem Problem => Standard.Problem;

    public Backend Backend => Standard.Backend;

    public Units Units => Standard.Units;

    public Marginal Initial => Standard.Initial;

    public Marginal Final => Standard.Final;

    /// <summary>The tensors of all controls, by their names in a checkpoint.</summary>
    public IEnumerable<(string Name, Tensor Value)> Weights =>
        from control in controls
        from entry in control.Value.Module.state_dict()
        select ($"{control.Key}.{entry.Key}", entry.Value);

    /// <summary>The solution that a state holds, in the shapes that the state names.</summary>
    /// <param name="problem">The problem that it solves.</param>
    /// <param name="backend">Where to compute. Its seed decides which samples were held out.</param>
    /// <param name="holdout">The share of those.</param>
    /// <param name="modules">The user's modules, if it was trained with any. They get the saved weights.</param>
    /// <param name="state">A state with a manifest.</param>
    public static Solution Restore(
        BridgeProblem problem,
        Backend backend,
        double holdout,
        UserModules modules,
        SavedState state
    )
    {
        var standard = StandardProblem.Restore(problem, backend, holdout, state);
        var solution = new Solution(standard, state.Manifest!.Design, modules);
        solution.SetWeights(name => state[name]);
        return solution;
    }

    /// <summary>Simulates the drift as it now is, with steps fine enough for its samples to be used.</summary>
    public Simulation Simulation() =>
        new(Backend, Reduced.Units, Reduced.Drift.Force, Reduced.Drift.SimulationSteps)
        {
            Transition = Reduced.Drift.Transition,
            Reduction = Reduction,
        };

    /// <summary>Simulates the guide, in a time that runs from the final end; null if there is none.</summary>
    public Simulation? ReversedSimulation()
    {
        if (Reduced.Guide is not { } guide)
        {
            return null;
        }

        // The guide's velocity is the whole one, with any force of the system's own.
        Units bare = Reduced.Units.Bare;
        Expr Force(Expr time, Expr position) =>
            -2 / bare.Motion.NoiseVariance * guide.Velocity(Clock.AtTime(time), position);
        return new Simulation(Backend, bare, Force, guide.SimulationSteps) { Reduction = Reduction, IsReversed = true };
    }

    /// <summary>The guide's velocity at a time and a position in these units; null if there is none.</summary>
    public Func<Expr, Expr, Expr>? BackwardVelocity()
    {
        if (Reduced.Guide is not { } guide)
        {
            return null;
        }

        Expr Velocity(Expr time, Expr position) => guide.Velocity(Clock.AtTime(time).Reversed(), position);
        return Reduction is null ? Velocity : (time, position) => Reduction.BackwardVelocity(Velocity, time, position);
    }

    /// <summary>Where new paths start: positions from the initial end or, for a cycle, whole steady states.</summary>
    public Tensor Starts(int count, ulong seed) =>
        Knobs is { Task.IsCycle: true } cycle
            ? Backend.Place(cycle.LastStates(count, seed))
            : Initial.Draw(count, seed);

    /// <summary>A copy of the weights.</summary>
    public Dictionary<string, StateArray> CopyWeights() =>
        Weights.ToDictionary(
            weight => weight.Name,
            weight => new StateArray(
                weight.Value.shape,
                weight.Value.ToDoubles(),
                weight.Value.dtype == ScalarType.Float32
            )
        );

    /// <exception cref="InputException">An array has another shape than its tensor.</exception>
    public void SetWeights(Func<string, StateArray> byName)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        foreach ((string name, Tensor value) in Weights)
        {
            StateArray saved = byName(name);
            if (!saved.Shape.AsSpan().SequenceEqual(value.shape))
            {
                throw new InputException(
                    $"the checkpoint's '{name}' has another shape than these settings give. "
                        + "Restore the run's config as it was."
                );
            }

            value.copy_(saved.Values.ToTensor().reshape(value.shape));
        }
    }

    /// <summary>Puts the first weights back. A user's own module keeps the weights that it has.</summary>
    public void ResetWeights()
    {
        Dictionary<string, StateArray> first = new Solution(Standard, Design, Context.Modules).CopyWeights();
        SetWeights(name => first[name]);
    }

    private T? Build<T>(string role, ControlShape? shape, ControlContext context)
        where T : class, IControl
    {
        if (shape is null)
        {
            return null;
        }

        T control =
            shape.Build(
                context with
                {
                    Seed = Backend.Seed(role),
                    Architecture = shape.Architecture ?? Architecture.Plain,
                }
            ) as T
            ?? throw new ArgumentException($"This shape cannot be the {role}.", nameof(shape));
        controls[role] = control;
        return control;
    }
}
