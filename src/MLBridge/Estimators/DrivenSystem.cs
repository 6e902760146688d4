using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;

namespace MLBridge;

/// <summary>
/// A system under a given protocol, whose density and value function can be estimated at any point, with no grid.
/// A state is the position, followed by the momentum if the dynamics are underdamped.
/// </summary>
public sealed class DrivenSystem
{
    private readonly Dynamics dynamics;
    private readonly double horizon;
    private readonly Protocol protocol;
    private readonly int dimension;
    private DensityEstimation? densities;

    /// <summary>Sets up a system.</summary>
    /// <param name="dynamics">How it moves.</param>
    /// <param name="horizon">The time at which the protocol ends.</param>
    /// <param name="protocol">What drives it.</param>
    /// <param name="dimension">The number of position coordinates.</param>
    /// <exception cref="InputException">
    /// A value is out of range, or the protocol does not fit the dimension or the horizon.
    /// </exception>
    public DrivenSystem(Dynamics dynamics, double horizon, Protocol protocol, int dimension = 1)
    {
        ArgumentNullException.ThrowIfNull(dynamics);
        ArgumentNullException.ThrowIfNull(protocol);
        this.horizon = Guard.Positive(horizon, "horizon");
        this.dynamics = dynamics.Over(horizon);
        this.protocol = protocol;
        this.dimension = Guard.Between(dimension, 1, BridgeProblem.LargestDimension, "dimension");
        dynamics.RequireFit(dimension);
        protocol.Check(dimension, horizon);
    }

    /// <summary>The distribution at time 0. Densities need it, and it must have a potential.</summary>
    public End? Initial { get; init; }

    /// <summary>The cost of the final state, as a formula in q, p and t. By default there is none.</summary>
    public string? TerminalCost { get; init; }

    /// <summary>
    /// The cost per unit of time, as a formula in q, p and t. By default, that whose total is the divergence from the
    /// free diffusion, or from motion in the <see cref="Reference"/>.
    /// </summary>
    public string? RunningCost { get; init; }

    /// <summary>
    /// The system's own potential U₀(t, q), from motion in which the default running cost is the divergence. The
    /// protocol is the whole potential, with this one included.
    /// </summary>
    public ScalarField? Reference { get; init; }

    /// <summary>
    /// A cost of being at a place, for each unit of time, which is added to the default running cost.
    /// </summary>
    public ScalarField? StateCost { get; init; }

    /// <summary>Values of the other names in the two costs.</summary>
    public IReadOnlyDictionary<string, double>? Constants { get; init; }

    /// <summary>The seed, the threads and the device, and the logger that receives warnings.</summary>
    public ComputeOptions Compute { get; init; } = new();

    /// <summary>Gives the running cost, unless there is a formula for it, and adds to the terminal one.</summary>
    internal Objective Objective
    {
        get => field ??= DivergenceObjective.Of(Reference, StateCost, Geometry, dimension);
        init;
    }

    /// <summary>What the coordinates stand for in the initial end and the costs.</summary>
    internal Geometry Geometry { get; init; } = Geometry.Plain;

    private Backend Backend => field ??= new Backend(Compute);

    /// <summary>The density at one time and state, by Girsanov's formula.</summary>
    /// <exception cref="InputException">
    /// The point or an option is out of range, the initial end has no density, or the protocol is undefined where paths
    /// go.
    /// </exception>
    public Estimate Density(double time, double[] at, EstimatorOptions? options = null) =>
        Densities([time], Queries.Single(at), options)[0];

    /// <summary>
    /// The density at many points: a time and a row of <paramref name="states"/> each. Their errors of sampling are
    /// independent.
    /// </summary>
    /// <inheritdoc cref="Density" path="/exception"/>
    public IReadOnlyList<Estimate> Densities(double[] times, double[,] states, EstimatorOptions? options = null)
    {
        Queries.Check(times, states, horizon, dimension * dynamics.Order);
        if (densities is null)
        {
            End end = Initial?.Among(Geometry, dynamics.ColdnessAtStart()).Checked(dimension, "initial")
                ?? throw new InputException("a density needs the distribution at time 0. Set 'Initial'.");
            (Units units, Marginal initial) = Marginal.Alone(Backend, dynamics, horizon, end, dimension, "initial");
            Periodicity.RequireOfFields(units);
            densities = new DensityEstimation(Backend, units, protocol.Drive(units), initial);
        }

        return densities.At(times, states, options);
    }

    /// <summary>The expected cost from one time and state on, by Dynkin's formula, and its gradient.</summary>
    /// <exception cref="InputException">
    /// The point or an option is out of range, a cost does not parse, or the paths do not stay finite.
    /// </exception>
    public ValueEstimate Value(double time, double[] at, EstimatorOptions? options = null) =>
        Values([time], Queries.Single(at), options)[0];

    /// <summary>
    /// The value and its gradient at many points: a time and a row of <paramref name="states"/> each.
    /// </summary>
    /// <inheritdoc cref="Value" path="/exception"/>
    public IReadOnlyList<ValueEstimate> Values(double[] times, double[,] states, EstimatorOptions? options = null)
    {
        Queries.Check(times, states, horizon, dimension * dynamics.Order);
        if (times.Length == 0)
        {
            return [];
        }

        if (protocol.HasKinks(dimension))
        {
            Compute.Logger.LogWarning(
                "the protocol has abs, min or max in it. If that makes its force jump with q, "
                    + "the gradients miss the jump: smooth it, as in sqrt(q^2 + 0.01)."
            );
        }

        if (RunningCost is not null && (Objective.Features & Features.Fields).Names() is [var unused, ..])
        {
            throw new InputException(
                $"'running_cost' takes the place of {unused}. Remove one of them.",
                "running_cost"
            );
        }

        Units units = UnitsAround(states);
        Periodicity.RequireOfFields(units);
        Func<Expr, Expr, Expr> terminal = Cost(units, TerminalCost ?? "0", 1);
        Func<Expr, Expr, Expr> running = Cost(units, RunningCost ?? "0", horizon);
        (double scale, double offset) = SizeOfCosts(terminal, running, units.StateWidth);
        Func<Expr, Expr, Expr> last = SafeFunction.Of(
            (_, state) => (terminal(1, state) - offset) / scale,
            units.StateWidth
        );
        Func<Expr, Expr, Expr> rate = SafeFunction.Of((time, state) => running(time, state) / scale, units.StateWidth);
        var costs = new Costs(
            state => last(1, state) + (Objective.Terminal(units, state) / scale),
            (time, state, force) =>
                RunningCost is null ? Objective.Running(units, time, state, force) / scale : rate(time, state)
        );
        Expr OfFields(Expr time, Expr state) => Objective.Running(units, time, state, Expr.Filled(dimension, 0));
        var estimation = new ValueEstimation(Backend, units, protocol.Drive(units), costs, scale, offset)
        {
            CostTiming = TimeDependence.OfFormula(
                Objective.Features.HasAny(Features.Fields) ? OfFields : running,
                units.StateWidth
            ),
        };
        return estimation.At(times, states, options);
    }

    /// <summary>
    /// No end sets a value's units. They are centred among the points, and the noise gives their length.
    /// </summary>
    private Units UnitsAround(double[,] states)
    {
        int rows = states.GetLength(0);
        double Median(int axis) =>
            Enumerable.Range(0, rows).Select(row => states[row, axis]).Order().ElementAt(rows / 2);
        double[] centre = [.. Enumerable.Range(0, dimension).Select(Median)];
        return new Units(dynamics, horizon, centre, dynamics.NoiseLength(horizon)) { Objective = Objective };
    }

    /// <summary>Costs in the user's units may lie outside the range of float32, or far from 0.</summary>
    private (double Scale, double Offset) SizeOfCosts(
        Func<Expr, Expr, Expr> terminal,
        Func<Expr, Expr, Expr> running,
        int width
    )
    {
        double[][] points = SafeFunction.Neighbours(width);
        double[] Nearby(Func<Expr, Expr> cost) => Array.ConvertAll(Queries.Exactly(cost, points), row => row[0]);
        double[] terminals = Nearby(state => terminal(1, state));
        double[] rates = Nearby(state => running(0.5, state));
        double offset = double.IsFinite(terminals[0]) ? terminals[0] : 0;

        // The objective's own running cost is of order 1 in standard units.
        double ownSize = RunningCost is null ? 1 : 0;
        double[] sizes = [.. terminals.Select(cost => cost - offset), .. rates, ownSize];
        double size = sizes.Where(double.IsFinite).Max(Math.Abs);
        return (size > 0 ? size : 1, offset);
    }

    /// <summary>A cost in the user's units times a factor, as a function of a standard time and state.</summary>
    private Func<Expr, Expr, Expr> Cost(Units units, string text, double factor)
    {
        Formula formula = Formula.Parse(text, Constants).Among(Geometry);
        return (time, state) =>
            factor
            * formula.Build(horizon * time, units.UserPosition(units.Position(state)), units.UserMomentum(state));
    }
}
