using static MLBridge.Compute.Expr;

namespace MLBridge.Compute;

/// <summary>
/// Exact derivatives of graphs, as graphs, so they can be differentiated again. The variable must be an
/// <see cref="Expr.Input"/> or come from <see cref="Expr.Watch"/>.
/// </summary>
internal static class Calculus
{
    /// <summary>The gradient of a scalar function at a point.</summary>
    public static Expr Gradient(Func<Expr, Expr> function, Expr at)
    {
        Expr x = at.Watch();
        return Pull(function(x), x, 1);
    }

    /// <summary>A function's one number at a point, and then its gradient.</summary>
    public static Expr WithGradient(Func<Expr, Expr> function, Expr at)
    {
        Expr watched = at.Watch();
        Expr value = function(watched);
        return Expr.Join(value, Pull(value, watched, 1));
    }

    /// <summary>Forward mode: (∂y/∂x) v.</summary>
    public static Expr Push(Expr y, Expr x, Expr direction)
    {
        var tangents = new Dictionary<Expr, Expr> { [x] = direction.Spread(x.Width) };
        foreach (Expr node in Graph.Sorted(y))
        {
            if (node != x && Array.Exists(node.Args, tangents.ContainsKey))
            {
                Expr?[] ofArguments = Array.ConvertAll(node.Args, arg => tangents.GetValueOrDefault(arg));
                tangents[node] = Tangent(node, ofArguments).Spread(node.Width);
            }
        }

        return tangents.GetValueOrDefault(y) ?? Filled(y.Width, 0);
    }

    /// <summary>Reverse mode: (∂y/∂x)ᵀ w.</summary>
    public static Expr Pull(Expr y, Expr x, Expr weight) =>
        Adjoints(y, weight, node => node == x).GetValueOrDefault(x) ?? Filled(x.Width, 0);

    /// <summary>
    /// The derivative of w·y by each source node, and by every node that lies between a source and y.
    /// </summary>
    public static Dictionary<Expr, Expr> Adjoints(Expr y, Expr weight, Func<Expr, bool> isSource)
    {
        List<Expr> order = Graph.Sorted(y);
        HashSet<Expr> active = DependentNodes(order, isSource);
        var adjoints = new Dictionary<Expr, Expr>();
        var slicesOf = new Dictionary<Expr, List<Expr>>();
        void Receive(Expr node, Expr share)
        {
            adjoints[node] = adjoints.TryGetValue(node, out Expr? sum) ? sum + share : share;
        }

        Receive(y, weight.Spread(y.Width));
        foreach (Expr node in order.Where(active.Contains).Reverse())
        {
            if (slicesOf.TryGetValue(node, out List<Expr>? slices))
            {
                Receive(node, Reassemble(node.Width, slices, adjoints));
            }

            if (node.Op == Op.Slice && active.Contains(node.Args[0]))
            {
                // Its adjoint waits for those of the other slices of the same vector.
                Expr whole = node.Args[0];
                slicesOf.TryAdd(whole, []);
                slicesOf[whole].Add(node);
                continue;
            }

            for (int i = 0; i < node.Args.Length; i++)
            {
                if (active.Contains(node.Args[i]))
                {
                    Receive(node.Args[i], Cotangent(node, i, adjoints[node]));
                }
            }
        }

        return adjoints;
    }

    /// <summary>The sources among sorted nodes, and the nodes that depend on one.</summary>
    private static HashSet<Expr> DependentNodes(List<Expr> order, Func<Expr, bool> isSource)
    {
        var dependent = new HashSet<Expr>();
        foreach (Expr node in order)
        {
            if (isSource(node) || Array.Exists(node.Args, dependent.Contains))
            {
                dependent.Add(node);
            }
        }

        return dependent;
    }

    /// <summary>
    /// Joins the adjoints of slices in one go, so that a formula in q1 … qd has a gradient of cost O(d).
    /// </summary>
    private static Expr Reassemble(int width, List<Expr> slices, Dictionary<Expr, Expr> adjoints)
    {
        // Cut wherever a slice starts or ends, so that each slice covers a segment wholly or not at all.
        SortedSet<int> cuts = [0, width];
        foreach (Expr slice in slices)
        {
            cuts.Add(slice.SliceStart);
            cuts.Add(slice.SliceStart + slice.Width);
        }

        Expr Segment(int from, int to)
        {
            Expr sum = Filled(to - from, 0);
            foreach (Expr slice in slices)
            {
                int offset = from - slice.SliceStart;
                if (offset >= 0 && to <= slice.SliceStart + slice.Width)
                {
                    sum += adjoints[slice].Slice(offset, to - from);
                }
            }

            return sum;
        }

        return Join(cuts.Zip(cuts.Skip(1), Segment));
    }

    /// <summary>A node's tangent from those of its arguments, which are null where they vanish.</summary>
    private static Expr Tangent(Expr node, Expr?[] tangents)
    {
        Expr TangentOrZero(Expr arg, int index) => tangents[index] ?? Filled(arg.Width, 0);
        Expr Term(Expr? tangent, int index)
        {
            if (tangent is null)
            {
                return 0;
            }

            return node.Op == Op.Call
                ? DoubleGraph.Of(node)?.Push(node, index, tangent) ?? Autograd.Push(node, index, tangent)
                : Chain(node, index, tangent);
        }

        return node.Op switch
        {
            // A linear operation is its own derivative.
            Op.Sum or Op.Slice or Op.Join or Op.LinearTransposed => node.With([.. node.Args.Select(TangentOrZero)]),
            Op.Gather or Op.ScatterAdd or Op.Convolve or Op.ConvolveTransposed => node.With([tangents[0]!]),
            Op.Lookup or Op.Peak => 0,
            Op.Linear => tangents[0]!.ThroughEach(node.Layer.Unbiased),
            _ => tangents.Select(Term).Aggregate((sum, term) => sum + term),
        };
    }

    /// <summary>What a node's adjoint adds to that of one of its arguments.</summary>
    private static Expr Cotangent(Expr node, int index, Expr adjoint)
    {
        int width = node.Args[index].Width;
        return node.Op switch
        {
            Op.Sum => adjoint.Spread(width),
            Op.Join => adjoint.Slice(node.Args.Take(index).Sum(arg => arg.Width), width),
            Op.Linear => adjoint.BackThroughEach(node.Layer),
            Op.LinearTransposed => adjoint.ThroughEach(node.Layer),
            Op.Convolve => adjoint.BackThrough(node.Convolution),
            Op.ConvolveTransposed => adjoint.Through(node.Convolution),
            Op.Gather => adjoint.ScatterAdd(node.Map),
            Op.ScatterAdd => adjoint.Gather(node.Map),
            Op.Lookup or Op.Peak => Filled(width, 0),
            Op.Call => DoubleGraph.Of(node)?.Pull(node, index, adjoint) ?? Autograd.Pull(node, index, adjoint),

            // An argument that was broadcast collects from all components.
            _ when width == 1 => Chain(node, index, adjoint).Spread(node.Width).Sum(),
            _ => Chain(node, index, adjoint).Spread(node.Width),
        };
    }

    /// <summary>
    /// Multiplies v by the partial derivative of a componentwise y = f(a, b) by one of its arguments.
    /// </summary>
    private static Expr Chain(Expr y, int index, Expr v)
    {
        Expr a = y.Args[0];
        Expr b = y.Args[^1];
        bool first = index == 0;
        return y.Op switch
        {
            Op.Identity or Op.Add => v,
            Op.Subtract => first ? v : -v,
            Op.Multiply => v * (first ? b : a),
            Op.Divide => first ? v / b : -(v * (y / b)),
            Op.Negate => -v,
            Op.Power => v * b * Power(a, b - 1),
            Op.Exp => v * y,
            Op.Log => v / a,
            Op.Sqrt => v * (0.5 / y),
            Op.Sin => v * Cos(a),
            Op.Cos => -(v * Sin(a)),
            Op.Tanh => v * (1 - (y * y)),
            Op.Atan => v / (1 + (a * a)),
            Op.Erf => v * (2 / Math.Sqrt(Math.PI) * Exp(-(a * a))),
            Op.Abs => v * Sign(a),
            Op.Sigmoid => v * (y - (y * y)),
            Op.Silu => v * (Sigmoid(a) + (y * (1 - Sigmoid(a)))),
            Op.Softplus => v * Sigmoid(a),
            Op.Min => first ? Select(Less(b, a), 0, v) : Select(Less(b, a), v, 0),
            Op.Max => first ? Select(Less(a, b), 0, v) : Select(Less(a, b), v, 0),
            Op.Less => 0,
            Op.Select when first => 0,
            Op.Select => index == 1 ? Select(a, v, 0) : Select(a, 0, v),
            _ => throw new ArgumentOutOfRangeException(nameof(y), y.Op, "Not a componentwise operation."),
        };
    }
}
