using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>An underdamped problem on a <see cref="NodeGrid"/>.</summary>
internal sealed class Discretisation
{
    private readonly NodeGrid nodes;
    private readonly bool countsHeat;

    /// <summary>θ in the step that leads to each node.</summary>
    private readonly Expr warmth;

    public Discretisation(Setting setting, RidgeDrift drift, PhaseMultiplier multiplier, int steps)
    {
        Backend = setting.Backend;
        Dimension = setting.Units.Dimension;
        Drift = drift;
        Multiplier = multiplier;

        Units = setting.Units;
        nodes = new NodeGrid(Units, steps);
        warmth = Units.MeanWarmth(Time - Span, Span);
        Motion = setting.Units.MotionAs<UnderdampedMotion>();
        countsHeat = setting.Units.Features.HasFlag(Features.EntropyProduction);
        Splitting = SplittingOf(Motion);
        Expr heatWeights =
            Splitting.HeatWeights(Motion, Span).End + Splitting.HeatWeights(Motion, nodes.NextSpan).Start;
        Cost = new QuadraticCost(setting.Standard, heatRate: heatWeights / Duration);
    }

    public Backend Backend { get; }

    public Units Units { get; }

    public int Dimension { get; }

    public RidgeDrift Drift { get; }

    public PhaseMultiplier Multiplier { get; }

    public UnderdampedMotion Motion { get; }

    /// <summary>The length of the step that leads to each node, within a path program.</summary>
    public Expr Span => nodes.Span;

    /// <summary>The step that leads to each node.</summary>
    public Splitting Splitting { get; }

    public QuadraticCost Cost { get; }

    public int Nodes => nodes.Nodes;

    /// <summary>Each node's time, within a path program.</summary>
    public Expr Time => nodes.Time;

    /// <summary>The time in the middle of the step that leads to each node.</summary>
    public Expr MidStep => Time - (Span / 2);

    /// <summary>Each node's weight in the trapezoidal rule, within a path program.</summary>
    public Expr Duration => nodes.Duration;

    /// <summary>The step that leads to each node, for the whole motion or that along one axis.</summary>
    public Splitting SplittingOf(UnderdampedMotion motion) =>
        countsHeat ? Splitting.KeepingSecondLaw(motion, Span) : new Splitting(motion, Span, warmth);

    /// <summary>F − f at each node. It is the force of every <see cref="Node"/> here.</summary>
    public Expr NetForce(Expr position) => Drift.Force(Time, position) - Units.OwnForce(Time, position);

    /// <summary>The times as [nodes, 1, 1], to be broadcast over paths.</summary>
    public Tensor Times() => nodes.Times.ToTensor(Nodes, 1, 1);

    /// <summary>The weights of the trapezoidal rule, as [nodes].</summary>
    public Tensor Durations() => nodes.Durations.ToTensor();

    /// <summary>θ at the nodes, as [nodes].</summary>
    public Tensor Warmths() => Units.Warmth(Time).Numbers!.Values.ToTensor().expand(Nodes);

    /// <summary>The drift's splines in time, as [nodes, splines].</summary>
    public Tensor TimeBasis() => BasisAt(Time);

    /// <summary>The same in the middle of the step that leads to each node.</summary>
    public Tensor MidStepBasis() => BasisAt(MidStep);

    /// <summary>Integrates values at the nodes against each spline in time: [splines, nodes].</summary>
    public Tensor Quadrature() => TimeBasis().t() * Durations();

    private Tensor BasisAt(Expr time)
    {
        int splines = Drift.Shape.TimeSplines;
        return Splines.OfTime(time, splines).Numbers!.Values.ToTensor(Nodes, splines);
    }
}
