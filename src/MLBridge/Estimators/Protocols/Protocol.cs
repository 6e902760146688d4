using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>
/// A potential U(t, q) that drives a system, in the user's units. A trained protocol is a <see cref="Bridge"/>.
/// </summary>
public sealed class Protocol
{
    private readonly Func<Expr, Expr, Expr>? gradient;
    private readonly Formula? formula;
    private readonly (double[] Times, double[] Positions, double[,] Values) table;

    private Protocol(Func<Expr, Expr, Expr> gradient, Formula? formula = null)
    {
        this.gradient = gradient;
        this.formula = formula;
    }

    private Protocol(double[] times, double[] positions, double[,] values) => table = (times, positions, values);

    /// <summary>U as a formula, such as <c>q^4 / 4 - t * q^2</c>.</summary>
    /// <param name="potential">A formula in t and q, or in q's components q1, q2, ….</param>
    /// <param name="constants">Values of the other names in the formula.</param>
    /// <exception cref="InputException">The formula does not parse.</exception>
    public static Protocol FromFormula(string potential, IReadOnlyDictionary<string, double>? constants = null) =>
        Of(Formula.Parse(potential, constants));

    /// <summary>U as a TorchSharp function or a module's <c>forward</c>, which must be twice differentiable.</summary>
    /// <param name="potential">
    /// Takes float64 times [points, 1] and positions [points, dimension], and gives one energy for each point.
    /// </param>
    public static Protocol FromPotential(Func<Tensor, Tensor, Tensor> potential)
    {
        ArgumentNullException.ThrowIfNull(potential);
        return new Protocol(
            (time, position) =>
                Calculus.Gradient(
                    q => TensorFunction.Call("potential", args => potential(args[0], args[1]), 1, time, q),
                    position
                )
        );
    }

    /// <summary>
    /// ∇U as a differentiable TorchSharp function or a module's <c>forward</c>. It need not be a gradient.
    /// </summary>
    /// <param name="gradient">
    /// Takes float64 times [points, 1] and positions [points, dimension], and gives ∇U [points, dimension].
    /// </param>
    public static Protocol FromGradient(Func<Tensor, Tensor, Tensor> gradient)
    {
        ArgumentNullException.ThrowIfNull(gradient);
        return new Protocol(
            (time, position) =>
                TensorFunction.Call("gradient", args => gradient(args[0], args[1]), position.Width, time, position)
        );
    }

    /// <summary>
    /// ∇U in one dimension as a table. It is linear between the nodes in t and in q, and continues linearly beyond the
    /// positions.
    /// </summary>
    /// <param name="times">
    /// Rising times that cover the horizon, or a single one for a force that does not change.
    /// </param>
    /// <param name="positions">At least two rising positions.</param>
    /// <param name="gradient">∇U as [time, position]. The arrays are copied.</param>
    /// <exception cref="InputException">
    /// The sizes do not fit, an axis does not rise, or a value is not finite.
    /// </exception>
    public static Protocol FromTable(double[] times, double[] positions, double[,] gradient)
    {
        ArgumentNullException.ThrowIfNull(times);
        ArgumentNullException.ThrowIfNull(positions);
        ArgumentNullException.ThrowIfNull(gradient);
        static bool Rises(double[] axis) =>
            Array.TrueForAll(axis, double.IsFinite) && axis.Zip(axis.Skip(1)).All(pair => pair.First < pair.Second);
        bool hasAxes = times.Length >= 1 && positions.Length >= 2 && Rises(times) && Rises(positions);
        bool fitsAxes = gradient.GetLength(0) == times.Length && gradient.GetLength(1) == positions.Length;
        if (!hasAxes || !fitsAxes || !gradient.Cast<double>().All(double.IsFinite))
        {
            throw new InputException(
                "the protocol's table is not a grid. Give rising times, two or more rising positions, and a "
                    + "finite value for each pair.",
                "protocol.table"
            );
        }

        Guard.Require(
            gradient.Length <= BilinearTable.MostValues,
            gradient.Length,
            "protocol.table",
            $"a table of at most {BilinearTable.MostValues} values"
        );
        return new Protocol([.. times], [.. positions], (double[,])gradient.Clone());
    }

    /// <exception cref="InputException">The protocol does not fit the dimension or cover the horizon.</exception>
    internal void Check(int dimension, double horizon)
    {
        if (gradient is not null)
        {
            gradient(Expr.Input(1), Expr.Input(dimension));
        }
        else if (dimension > 1)
        {
            throw new InputException(
                "a table gives a protocol in one dimension only. Give a formula instead.",
                "protocol.table"
            );
        }
        else if (table.Times.Length > 1)
        {
            CheckCover(table.Times[0], table.Times[^1], horizon);
        }
    }

    internal static Protocol Of(Formula potential) =>
        new((time, position) => Calculus.Gradient(q => potential.Build(time, q, momentum: null), position), potential);

    /// <summary>Equilibrium in its potential at a time; null unless it is a formula.</summary>
    internal End? EndAt(double time) =>
        formula is null ? null : End.InPotential(position => formula.Build(time, position, momentum: null));

    /// <summary>Whether the formula has abs, min or max in it, so that its force may jump.</summary>
    internal bool HasKinks(int dimension) =>
        formula is { NamesKink: true }
        && Graph.Sorted(gradient!(Expr.Input(1), Expr.Input(dimension))).Exists(node => node.Op == Op.Less);

    /// <summary>
    /// The force in standard units, with what its form tells of where it changes and where it is defined.
    /// </summary>
    internal Drive Drive(Units units)
    {
        if (gradient is null)
        {
            double[] shares = Array.ConvertAll(table.Times, time => time / units.Horizon);
            return new Drive(Force(units))
            {
                Timing = shares.Length == 1 ? null : TimeDependence.OfTable(shares, table.Values),
            };
        }

        Expr Potential(Expr[] args) =>
            units.Dynamics.Beta * formula!.Build(units.Horizon * args[0], units.UserPosition(args[1]), null);
        Expr[] inputs = [Expr.Input(1), Expr.Input(units.Dimension)];
        Op[] operations = formula is null
            ? [Op.Call]
            : [.. Graph.Sorted(Graph.Optimised([Potential(inputs)])).Select(node => node.Op)];
        Func<Expr[], Expr>? logarithmic = operations.Contains(Op.Log)
            ? Conditioning.Fold(Potential, 1, units.Dimension)
            : null;
        return new Drive(Force(units))
        {
            Timing = TimeDependence.OfFormula(
                (time, position) => gradient(units.Horizon * time, units.UserPosition(position)),
                units.Dimension
            ),
            MayBeUndefined = Array.Exists(operations, op => op is Op.Call or Op.Log or Op.Sqrt or Op.Divide),
            LogarithmicPotential = logarithmic is null ? null : (time, position) => logarithmic([time, position]),
        };
    }

    /// <summary>∇U in standard units.</summary>
    internal ForceField Force(Units units)
    {
        if (gradient is not null)
        {
            Expr Standard(Expr time, Expr position) =>
                gradient(units.Horizon * time, units.UserPosition(position)) / units.Force;
            if (units.Torus is { } torus)
            {
                Periodicity.Require(Periodicity.OverTime(Standard), torus, new double[units.Dimension], "protocol");
            }

            return new ForceField(SafeFunction.Of(Standard, units.Dimension));
        }

        if (units.Torus is not null)
        {
            throw new InputException("'period' does not go with a protocol's table. Give a formula.", "protocol.table");
        }

        // A single row serves at both ends of the horizon.
        double[] times = table.Times.Length == 1 ? [0, 1] : Array.ConvertAll(table.Times, time => time / units.Horizon);
        double[] positions = Array.ConvertAll(table.Positions, position => (position - units.Centre[0]) / units.Length);
        return new BilinearTable(times, positions, (n, i) => table.Values[n % table.Times.Length, i] / units.Force).At;
    }

    private static void CheckCover(double from, double to, double horizon)
    {
        if (from > Queries.TimeRounding * horizon || to < (1 - Queries.TimeRounding) * horizon)
        {
            throw new InputException(
                FormattableString.Invariant($"the protocol's table runs from t = {from} to {to}. ")
                    + FormattableString.Invariant($"Extend it to cover 0 to {horizon}, or change the horizon."),
                "protocol.table"
            );
        }
    }
}
