using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// An apparatus with its task, in standard units: where paths start, what they feel and what they pay. It holds all
/// that does not depend on the course.
/// </summary>
internal sealed class KnobSystem(Backend backend, Units units, KnobDrift knobs, Marginal initial, Marginal final)
{
    /// <summary>
    /// A kink is rounded over this share of the narrowest well, which shifts the optimum by its square.
    /// </summary>
    private const double KinkShare = 0.25;

    /// <summary>Added to the dissipation, in kT, so that a protocol that dissipates nothing can converge.</summary>
    private const double NegligibleWork = 0.1;

    /// <summary>Likewise added to the spread of a terminal cost, in units of its spread over all places.</summary>
    private const double NegligibleSpread = 0.01;

    /// <summary>These many draws give a scale to a few percent.</summary>
    private const int ScaleDraws = 1024;

    private double? costUnit;
    private double? freeEnergyChange;

    public Backend Backend => backend;

    public Units Units => units;

    public KnobDrift Knobs => knobs;

    public KnobTask Task => knobs.Task;

    /// <summary>Null if no final end has to be reached.</summary>
    public EndFeatures? Features => Task.Final is null ? null : field ??= new EndFeatures(backend, units, final);

    /// <summary>
    /// One unit of the objective in the user's units: kT. A terminal cost alone need be no energy, so there it is that
    /// cost's own spread.
    /// </summary>
    public double ObjectiveUnit =>
        costUnit ??= Task.CountsWork ? 1 / units.Dynamics.Beta : ProbeCost().StandardDeviation();

    /// <summary>How far the terminal cost ranges over all places, in that unit.</summary>
    public double RangeOfCost => ProbeCost() is var costs ? (costs.Max() - costs.Min()) / ObjectiveUnit : 0;

    /// <summary>Whether gradients are those of a smoother problem than the one that was posed.</summary>
    public bool IsRounded => Task.Apparatus is { HasKink: true } or { HasStepInCost: true };

    /// <summary>How the potential is rounded for the paths that figures come from.</summary>
    public Rounding Sharp => new(Kinks: 0, Steps: knobs.StepLength);

    /// <summary>How it is rounded for gradients.</summary>
    public Rounding Smooth
    {
        get
        {
            double narrowest = 1 / Math.Sqrt(initial.Summary.Stiffness.Concat(final.Summary.Stiffness).Max());
            return Sharp with { Kinks = Math.Max(KinkShare * narrowest, knobs.StepLength / 2) };
        }
    }

    private Walker Starter => field ??= CompileStarter();

    /// <summary>Roughly, the slowest rate at which the state of a cycle forgets its start.</summary>
    public double SlowestRate()
    {
        double widest = Enumerable
            .Range(0, units.Dimension)
            .Max(axis => initial.Covariance[axis, axis] / units.VarianceOf(axis));
        return Math.Min(
            1 / widest,
            units.Motion is UnderdampedMotion motion ? motion.Friction.Numbers!.Values.Min() : double.PositiveInfinity
        );
    }

    /// <summary>Draws at least a number of paths.</summary>
    public PairedPaths Paths(int count, ulong seed) => new(backend, initial, Starter, count, seed);

    /// <summary>The states at the horizon of independent paths under the present course, with short steps.</summary>
    public Tensor LastStates(int count, ulong seed)
    {
        using var scope = NewDisposeScope();
        KnobPlan plan = knobs.Plan;
        var walk = new KnobWalk(this, plan.Course.Grid(4 * knobs.Steps), Sharp);
        Tensor pairs = walk.Ends(plan with { Settling = 2 * plan.Settling }, Paths(2 * count, seed));
        return pairs.slice(0, 0, 2 * count, step: 2).contiguous().MoveToOuterDisposeScope();
    }

    /// <summary>What a step holds still, under standard knobs.</summary>
    public Held Hold(Func<Expr, Expr, Expr> energy, Expr time, Expr values) =>
        new(position => energy(values, position), knobs.Warmth(time, values), time);

    /// <summary>The steps after the horizon; null if there is no rest.</summary>
    public TimeGrid? RestGrid(int steps)
    {
        double rest = Task.Rest / units.Horizon;
        return rest > 0 ? TimeGrid.Even(1, 1 + rest, (int)Math.Ceiling(rest * steps)) : null;
    }

    /// <summary>About how many steps a whole path takes, if the course takes so many.</summary>
    public double StepsOfPath(KnobPlan plan, int steps) =>
        steps * (plan.Settling + KnobWalk.Counted(plan) + (Task.Rest / units.Horizon));

    /// <summary>The terminal cost of a state, with its steps rounded over a width.</summary>
    public Func<Expr, Expr> TerminalCost(double rounding)
    {
        Expr Scaled(Expr[] args) => UserCost(args[0]) / ObjectiveUnit;
        Func<Expr[], Expr> rounded = new Rounding(Kinks: 0, rounding).Apply(Scaled, units.StateWidth);
        Func<Expr[], Expr> folded = Conditioning.Fold(rounded, units.StateWidth);
        return state => folded([state]);
    }

    /// <summary>
    /// What gains and the tolerance are shares of: about the dissipated work, or the terminal cost's spread.
    /// </summary>
    public double Scale(KnobValue value) =>
        Task.CountsWork ? Math.Abs(value.Work - FreeEnergyChange()) + NegligibleWork : value.Spread + NegligibleSpread;

    private Expr UserCost(Expr state) =>
        Task.Apparatus.TerminalCost(units.UserPosition(units.Position(state)), units.UserMomentum(state));

    /// <summary>
    /// The terminal cost of states as wide as the ends or, if it is the same all over those, of wider ones.
    /// </summary>
    private double[] ProbeCost()
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(0);
        Tensor states = randn([ScaleDraws, units.StateWidth], float64, generator: generator);
        double[] CostsAt(double width) =>
            [.. TensorEvaluator.Apply(args => UserCost(args[0]), width * states).ToDoubles().Where(double.IsFinite)];
        return Enumerable
            .Range(0, 4)
            .Select(power => CostsAt(Math.Pow(4, power)))
            .FirstOrDefault(costs => costs.StandardDeviation() > 0, [0, 1]);
    }

    /// <summary>Roughly, of ends that need be no equilibria: their mean energy, less their entropy.</summary>
    private double FreeEnergyChange()
    {
        double Of(Marginal end, Expr values, double coldness)
        {
            using var scope = NewDisposeScope();
            Tensor covariance = end.Covariance.ToTensor();
            double ifGaussian = end.Energy is null ? logdet(Math.Tau * Math.E * covariance).ToNumber() / 2 : 0;
            Expr Free(Expr[] at) =>
                knobs.Energy(values, at[0]) - ((end.Energy?.Invoke(at[0]) ?? ifGaussian) / coldness);
            return TensorEvaluator.Apply(Free, end.Draw(ScaleDraws, seed: 0).to(float64, CPU)).mean().ToNumber();
        }

        Dynamics dynamics = units.Dynamics;
        return freeEnergyChange ??= Task.IsCycle
            ? 0
            : Of(final, knobs.After, dynamics.ColdnessAfter(units.Horizon))
                - Of(initial, knobs.Before, dynamics.ColdnessAtStart());
    }

    /// <summary>Gives positions their momenta, at the temperature before the start.</summary>
    private Walker CompileStarter()
    {
        var program = new PathProgram { Antithetic = true };
        Motion before = units.Motion.Surrounded(1 / units.Dynamics.ColdnessAtStart(), own: _ => 0);
        program.Output(before.Thermal(program, program.Input(units.Dimension)));
        return backend.Compile(program);
    }
}
