using System.Collections.Concurrent;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// Makes a function of standardised variables safe for float32, however large or small the user's units are. Scales and
/// offsets are carried outward in double precision, where they cancel: in 1e-20·((c + s·z − c)/s)⁴, only z⁴ is left.
/// </summary>
internal static class Conditioning
{
    /// <summary>The same function of arguments of order 1 with the given widths, with intermediate values of order 1 too.</summary>
    public static Func<Expr[], Expr> Fold(Func<Expr[], Expr> function, params int[] widths)
    {
        Expr[] inputs = Array.ConvertAll(widths, Expr.Input);
        Expr original = function(inputs);
        List<Expr> nodes = Graph.Sorted(original);
        if (nodes.Exists(node => node.Op == Op.Call))
        {
            return InDouble(function, widths);
        }

        var forms = new Dictionary<Expr, Affine>();
        nodes.ForEach(node => forms[node] = Carry(node, Array.ConvertAll(node.Args, arg => forms[arg])));
        Expr folded = forms[original].Value.Spread(original.Width);
        return args =>
            Graph.Rewrite([folded], (node, parts) =>
                node.Op == Op.Input ? args[Array.IndexOf(inputs, node)] : node.With(parts)
            )[0];
    }

    /// <summary>The same function, worked out in float64 tensors whatever the precision around it. Slow, but always safe.</summary>
    public static Func<Expr[], Expr> InDouble(Func<Expr[], Expr> function, params int[] widths)
    {
        Expr[] inputs = Array.ConvertAll(widths, Expr.Input);
        Expr graph = function(inputs);
        var evaluators = new ConcurrentDictionary<string, TensorEvaluator>();
        Func<Tensor[], Tensor> evaluate = values =>
            evaluators
                .GetOrAdd(values[0].device.ToString(), _ => new TensorEvaluator(
                    [graph],
                    ScalarType.Float64,
                    values[0].device
                ))
                .Evaluate(inputs, Array.ConvertAll(values, value => value.to_type(ScalarType.Float64)))[0];
        return args => Expr.Call(evaluate, graph.Width, args);
    }

    private static Affine Carry(Expr node, Affine[] args)
    {
        if (args.Length == 0)
        {
            return node.Op == Op.Input ? new Affine(1, node, 0) : new Affine(0, 0, node);
        }

        Affine a = args[0],
            b = args[^1];
        return node.Op switch
        {
            Op.Identity => a,
            Op.Negate => a.Times(-1),
            Op.Add => a.Plus(b),
            Op.Subtract => a.Plus(b.Times(-1)),
            Op.Multiply when a.Scale == 0 => b.Times(a.Offset),
            Op.Sum or Op.Slice => new Affine(
                a.Scale,
                node.With([a.Core.Spread(node.Args[0].Width)]),
                node.With([a.Offset.Spread(node.Args[0].Width)])
            ),
            Op.Multiply => new Affine(a.Size * b.Size, a.Unit * b.Unit, 0),
            Op.Divide => new Affine(a.Size / b.Size, a.Unit / b.Unit, 0),
            Op.Power => new Affine(Math.Pow(a.Size, b.Offset.Scalar!.Value), Expr.Power(a.Unit, b.Offset), 0),
            Op.Sqrt => new Affine(Math.Sqrt(a.Size), Expr.Sqrt(a.Unit), 0),
            Op.Abs => new Affine(a.Size, Expr.Abs(a.Unit), 0),
            Op.Log => new Affine(1, Expr.Log(a.Unit), Math.Log(a.Size)),
            Op.Min or Op.Max when Math.Max(a.Size, b.Size) is var size => new Affine(
                size,
                node.With([a.Times(1 / size).Value, b.Times(1 / size).Value]),
                0
            ),
            _ => new Affine(1, node.With([.. args.Select((arg, i) => arg.Value.Spread(node.Args[i].Width))]), 0),
        };
    }

    private static double Largest(Expr constant) => constant.Numbers!.Values.Max(Math.Abs);

    /// <summary>Scale · Core + Offset, where the scale is not negative and the offset is a constant.</summary>
    private sealed record Affine(double Scale, Expr Core, Expr Offset)
    {
        public Expr Value => (Scale * Core) + Offset;

        public double Size => Math.Max(Math.Max(Scale, Largest(Offset)), 1e-300);

        /// <summary>The value divided by its <see cref="Size"/>.</summary>
        public Expr Unit => (Scale / Size * Core) + (Offset / Size);

        public Affine Times(Expr factor) =>
            Largest(factor) is > 0 and var size
                ? new Affine(Scale * size, factor / size * Core, factor * Offset)
                : new Affine(0, 0, factor);

        public Affine Plus(Affine other) =>
            Math.Max(Scale, other.Scale) is not 0 and var scale
                ? new Affine(scale, (Scale / scale * Core) + (other.Scale / scale * other.Core), Offset + other.Offset)
                : new Affine(0, 0, Offset + other.Offset);
    }
}
