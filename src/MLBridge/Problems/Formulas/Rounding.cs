using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Problems;

/// <summary>
/// Rounds off the kinks and the steps of a formula, which derivatives along paths cannot see. A width is a distance in
/// the standard state, whatever the units of the expression that has the kink. A width of 0 leaves them sharp.
/// </summary>
/// <param name="Kinks">The width for <c>abs</c>, <c>min</c> and <c>max</c>.</param>
/// <param name="Steps">The width for <c>sign</c>.</param>
internal sealed record Rounding(double Kinks, double Steps)
{
    /// <summary>A width need be right only within a factor of 2.</summary>
    private const int Probes = 64;

    /// <summary>The rounded function. Its arguments are of order 1, and the first is the state.</summary>
    public Func<Expr[], Expr> Apply(Func<Expr[], Expr> function, params int[] widths)
    {
        Expr[] inputs = Array.ConvertAll(widths, Expr.Input);
        Expr Rounded(Expr node, Expr[] args)
        {
            Expr plain = node.With(args);
            Expr Kink(Expr x, Func<Expr, Expr> ofSize) =>
                Width(Kinks, x, inputs) is { } width ? ofSize((width * Expr.Softplus(2 * x / width)) - x) : plain;
            return plain switch
            {
                { Op: Op.Abs } => Kink(args[0], size => size),
                { Op: Op.Max } => Kink(args[0] - args[1], size => (args[0] + args[1] + size) / 2),
                { Op: Op.Min } => Kink(args[0] - args[1], size => (args[0] + args[1] - size) / 2),
                _ when SignOf(plain) is { } x && Width(Steps, x, inputs) is { } width => Expr.Tanh(x / width),
                _ => plain,
            };
        }

        Expr rounded = Graph.Rewrite(function(inputs), Rounded);
        return values => Graph.Substitute(rounded, inputs, values);
    }

    /// <summary>The argument, if a node is an <see cref="Expr.Sign"/>.</summary>
    private static Expr? SignOf(Expr node) =>
        node is { Op: Op.Subtract, Args: [{ Op: Op.Less, Args: [_, var x] }, { Op: Op.Less, Args: [var same, _] }] }
        && x == same
            ? x
            : null;

    /// <summary>How much each component of x typically changes over a distance; null if it does not.</summary>
    private static Expr? Width(double distance, Expr x, Expr[] inputs)
    {
        if (distance == 0 || !Graph.Sorted(x).Contains(inputs[0]))
        {
            return null;
        }

        using var scope = NewDisposeScope();
        using var generator = new Generator(0);
        Expr[] all = [.. inputs, Expr.Input(inputs[0].Width)];
        Expr change = Calculus.Push(x, inputs[0], all[^1]);
        Tensor[] probes = Array.ConvertAll(all, input => randn([Probes, input.Width], float64, generator: generator));
        Tensor changes = TensorEvaluator.Apply(args => Graph.Substitute(change, all, args), probes);
        double[] sizes = changes.nan_to_num(0, 0, 0).square().mean([0]).sqrt().ToDoubles();
        double largest = sizes.Max();
        return largest > 0 ? Expr.Vector(sizes.Select(size => distance * (size > 0 ? size : largest))) : null;
    }
}
