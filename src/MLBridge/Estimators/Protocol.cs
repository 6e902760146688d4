using MLBridge.Estimators;
using MLBridge.Formulas;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>A potential U(t, q) that drives a system, in the user's units. A trained protocol is a <c>Bridge</c>.</summary>
public sealed class Protocol
{
    private Protocol(Func<Expr, Expr, Expr> gradient) => PotentialGradient = gradient;

    /// <summary>∇U as a function of the time and the position.</summary>
    internal Func<Expr, Expr, Expr> PotentialGradient { get; }

    /// <summary>The times that a table covers; null for a protocol that holds at all times and in any dimension.</summary>
    internal (double From, double To)? Tabulated { get; private init; }

    /// <summary>U as a formula, such as <c>q^4 / 4 - t * q^2</c>.</summary>
    /// <param name="potential">A formula in t and q, or in q's components q1, q2, ….</param>
    /// <param name="constants">Values of the other names in the formula.</param>
    /// <exception cref="InputException">The formula does not parse.</exception>
    public static Protocol FromFormula(string potential, IReadOnlyDictionary<string, double>? constants = null)
    {
        Formula formula = Formula.Parse(potential, constants);
        return new Protocol((time, position) => Calculus.Gradient(q => formula.Build(time, q, momentum: null), position));
    }

    /// <summary>U as a TorchSharp function or a module's <c>forward</c>, which must be twice differentiable.</summary>
    /// <param name="potential">Takes float64 times [points, 1] and positions [points, dimension], and gives one energy for each point.</param>
    public static Protocol FromPotential(Func<Tensor, Tensor, Tensor> potential)
    {
        ArgumentNullException.ThrowIfNull(potential);
        return new Protocol((time, position) => Calculus.Gradient(q => TensorFunction.Call("potential", args => potential(args[0], args[1]), 1, time, q), position));
    }

    /// <summary>∇U as a differentiable TorchSharp function or a module's <c>forward</c>. It need not be a gradient.</summary>
    /// <param name="gradient">Takes float64 times [points, 1] and positions [points, dimension], and gives ∇U [points, dimension].</param>
    public static Protocol FromGradient(Func<Tensor, Tensor, Tensor> gradient)
    {
        ArgumentNullException.ThrowIfNull(gradient);
        return new Protocol((time, position) => TensorFunction.Call("gradient", args => gradient(args[0], args[1]), position.Width, time, position));
    }

    /// <summary>∇U in one dimension as a table. It is linear between the nodes in t and in q, and continues linearly beyond the positions.</summary>
    /// <param name="times">Rising times that cover the horizon, or a single one for a force that does not change.</param>
    /// <param name="positions">At least two rising positions.</param>
    /// <param name="gradient">∇U as [time, position]. The arrays are copied.</param>
    /// <exception cref="InputException">The sizes do not fit, an axis does not rise, or a value is not finite.</exception>
    public static Protocol FromTable(double[] times, double[] positions, double[,] gradient)
    {
        ArgumentNullException.ThrowIfNull(times);
        ArgumentNullException.ThrowIfNull(positions);
        ArgumentNullException.ThrowIfNull(gradient);
        static bool Rises(double[] axis) => Array.TrueForAll(axis, double.IsFinite) && axis.Zip(axis.Skip(1)).All(pair => pair.First < pair.Second);
        if (times.Length < 1 || positions.Length < 2 || !Rises(times) || !Rises(positions)
            || gradient.GetLength(0) != times.Length || gradient.GetLength(1) != positions.Length || !gradient.Cast<double>().All(double.IsFinite))
        {
            throw new InputException("the protocol's table is not a grid. Give rising times, two or more rising positions, and a finite value for each pair.", "protocol.table");
        }

        TorchRuntime.Load();
        using var scope = NewDisposeScope();
        Tensor[] table = [.. new[] { times.ToTensor(), positions.ToTensor(), gradient.ToTensor().flatten() }.Select(part => part.DetachFromDisposeScope())];
        return new Protocol((time, position) => Expr.Call(args => Interpolate(Array.ConvertAll(table, part => part.to(args[0].device)), args[0], args[1]), 1, time, position))
        {
            Tabulated = times.Length == 1 ? (double.NegativeInfinity, double.PositiveInfinity) : (times[0], times[^1]),
        };
    }

    private static Tensor Interpolate(Tensor[] table, Tensor time, Tensor position)
    {
        static (Tensor Cell, Tensor Share) Locate(Tensor nodes, Tensor x)
        {
            Tensor cell = (searchsorted(nodes, x.detach().contiguous(), right: true) - 1).clamp(0, nodes.shape[0] - 2), left = nodes.take(cell);
            return (cell, (x - left) / (nodes.take(cell + 1) - left));
        }

        (Tensor column, Tensor across) = Locate(table[1], position);
        Tensor Row(Tensor start) => table[2].take(start).lerp(table[2].take(start + 1), across);
        if (table[0].shape[0] == 1)
        {
            return Row(column);
        }

        (Tensor row, Tensor later) = Locate(table[0], time);
        Tensor corner = (row * table[1].shape[0]) + column;
        return Row(corner).lerp(Row(corner + table[1].shape[0]), later);
    }
}
