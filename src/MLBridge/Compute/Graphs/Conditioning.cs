namespace MLBridge.Compute;

/// <summary>
/// Makes a function of standardised variables safe for float32, however large or small the user's units are. Scales and
/// offsets are carried outward in double precision, where they cancel: in 1e-20·((c + s·z − c)/s)⁴, only z⁴ is left.
/// </summary>
internal static class Conditioning
{
    /// <summary>
    /// The same function of arguments of order 1 with the given widths, with intermediate values of order 1 too.
    /// </summary>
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
        foreach (Expr node in nodes)
        {
            forms[node] = Carry(node, Array.ConvertAll(node.Args, arg => forms[arg]));
        }

        Expr folded = forms[original].Value.Spread(original.Width);
        return values => Graph.Substitute(folded, inputs, values);
    }

    /// <summary>
    /// The same function, worked out in float64 tensors whatever the precision around it. Slow, but always safe.
    /// </summary>
    public static Func<Expr[], Expr> InDouble(Func<Expr[], Expr> function, params int[] widths)
    {
        Expr[] inputs = Array.ConvertAll(widths, Expr.Input);
        return new DoubleGraph(function(inputs), inputs).At;
    }

    /// <summary>
    /// A node's form from those of its arguments, with as much scale and offset outside as it allows.
    /// </summary>
    private static Affine Carry(Expr node, Affine[] args)
    {
        if (args.Length == 0)
        {
            return node.Op == Op.Input ? new Affine(1, node, 0) : Affine.Constant(node);
        }

        Affine a = args[0];
        Affine b = args[^1];
        return node.Op switch
        {
            Op.Identity => a,
            Op.Negate => a.Times(-1),
            Op.Add => a.Plus(b),
            Op.Subtract => a.Plus(b.Times(-1)),
            Op.Multiply when a.Scale == 0 => b.Times(a.Offset),
            Op.Sum or Op.Slice or Op.Gather or Op.ScatterAdd => CarryThroughLinear(node, a),
            Op.Linear or Op.LinearTransposed when node.Layer.Entries is not null => CarryThroughMatrix(node, a),
            Op.Multiply => new Affine(a.Size * b.Size, a.Unit * b.Unit, 0),
            Op.Divide => new Affine(a.Size / b.Size, a.Unit / b.Unit, 0),
            Op.Power => new Affine(Math.Pow(a.Size, b.Offset.Scalar!.Value), Expr.Power(a.Unit, b.Offset), 0),
            Op.Sqrt => new Affine(Math.Sqrt(a.Size), Expr.Sqrt(a.Unit), 0),
            Op.Abs => new Affine(a.Size, Expr.Abs(a.Unit), 0),
            Op.Log => new Affine(1, Expr.Log(a.Unit), Math.Log(a.Size)),
            Op.Min or Op.Max => CarryCommonScale(node, a, b),
            _ => CarryNothing(node, args),
        };
    }

    private static Affine CarryThroughLinear(Expr node, Affine argument)
    {
        int width = node.Args[0].Width;
        Expr core = node.With([argument.Core.Spread(width)]);
        Expr offset = node.With([argument.Offset.Spread(width)]);
        return new Affine(argument.Scale, core, offset);
    }

    /// <summary>A matrix in extreme units gives its size to the scale.</summary>
    private static Affine CarryThroughMatrix(Expr node, Affine argument)
    {
        const double WidestRange = 1e3;
        Layer layer = node.Layer;
        Affine product = CarryThroughLinear(node, argument);
        double size = layer.Entries!.Max(Math.Abs);
        if (size is 0 or (> 1 / WidestRange and < WidestRange))
        {
            return product;
        }

        var unit = Layer.Fixed(Array.ConvertAll(layer.Entries!, entry => entry / size), layer.Outputs, layer.Inputs);
        Expr core = argument.Core.Spread(node.Args[0].Width);
        core = node.Op == Op.Linear ? core.ThroughEach(unit) : core.BackThroughEach(unit);
        return new Affine(argument.Scale * size, core, product.Offset);
    }

    private static Affine CarryCommonScale(Expr node, Affine a, Affine b)
    {
        double size = Math.Max(a.Size, b.Size);
        Expr core = node.With([a.Times(1 / size).Value, b.Times(1 / size).Value]);
        return new Affine(size, core, 0);
    }

    private static Affine CarryNothing(Expr node, Affine[] args)
    {
        Expr[] values = [.. args.Select((arg, i) => arg.Value.Spread(node.Args[i].Width))];
        return new Affine(1, node.With(values), 0);
    }

    private static double Largest(Expr constant) => constant.Numbers!.Values.Max(Math.Abs);

    /// <summary>Scale · Core + Offset, where the scale is not negative and the offset is a constant.</summary>
    private sealed record Affine(double Scale, Expr Core, Expr Offset)
    {
        /// <summary>The size of 0, which must have a finite reciprocal.</summary>
        private const double LeastSize = 1e-300;

        public Expr Value => (Scale * Core) + Offset;

        public double Size => Math.Max(Math.Max(Scale, Largest(Offset)), LeastSize);

        /// <summary>The value divided by its <see cref="Size"/>.</summary>
        public Expr Unit => (Scale / Size * Core) + (Offset / Size);

        public static Affine Constant(Expr value) => new(0, 0, value);

        public Affine Times(Expr factor)
        {
            double size = Largest(factor);
            return size > 0 ? new Affine(Scale * size, factor / size * Core, factor * Offset) : Constant(factor);
        }

        public Affine Plus(Affine other)
        {
            double scale = Math.Max(Scale, other.Scale);
            Expr offset = Offset + other.Offset;
            if (scale == 0)
            {
                return Constant(offset);
            }

            Expr core = (Scale / scale * Core) + (other.Scale / scale * other.Core);
            return new Affine(scale, core, offset);
        }
    }
}
