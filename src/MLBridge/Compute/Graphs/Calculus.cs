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

    /// <summary>Forward mode: (∂y/∂x) v.</summary>
    public static Expr Push(Expr y, Expr x, Expr direction)
    {
        var tangents = new Dictionary<Expr, Expr> { [x] = direction.Spread(x.Width) };
        foreach (Expr node in Graph.Sorted(y))
        {
            if (node != x && Array.Exists(node.Args, tangents.ContainsKey))
            {
                tangents[node] = Tangent(node, Array.ConvertAll(node.Args, arg => tangents.GetValueOrDefault(arg)))
                    .Spread(node.Width);
            }
        }

        return tangents.GetValueOrDefault(y) ?? Filled(y.Width, 0);
    }

    /// <summary>Reverse mode: (∂y/∂x)ᵀ w.</summary>
    public static Expr Pull(Expr y, Expr x, Expr weight) =>
        Adjoints(y, weight, node => node == x).GetValueOrDefault(x) ?? Filled(x.Width, 0);

    /// <summary>The derivative of w·y by each source node, and by every node that lies between a source and y.</summary>
    public static Dictionary<Expr, Expr> Adjoints(Expr y, Expr weight, Func<Expr, bool> isSource)
    {
        List<Expr> order = Graph.Sorted(y);
        var active = new HashSet<Expr>();
        order.RemoveAll(node => !((isSource(node) || Array.Exists(node.Args, active.Contains)) && active.Add(node)));
        order.Reverse();

        var adjoints = new Dictionary<Expr, Expr>();
        var slices = new Dictionary<Expr, List<Expr>>();
        void Receive(Expr node, Expr share) =>
            adjoints[node] = adjoints.TryGetValue(node, out Expr? sum) ? sum + share : share;

        Receive(y, weight.Spread(y.Width));
        foreach (Expr node in order)
        {
            if (slices.TryGetValue(node, out List<Expr>? parts))
            {
                Receive(node, Reassemble(node.Width, parts, adjoints));
            }

            if (node.Op == Op.Slice && active.Contains(node.Args[0]))
            {
                slices.TryAdd(node.Args[0], []);
                slices[node.Args[0]].Add(node);
                continue;
            }

            foreach (int i in Enumerable.Range(0, node.Args.Length).Where(i => active.Contains(node.Args[i])))
            {
                Receive(node.Args[i], Cotangent(node, i, adjoints[node]));
            }
        }

        return adjoints;
    }

    /// <summary>Joins the adjoints of slices in one go, so that a formula in q1 … qd has a gradient of cost O(d).</summary>
    private static Expr Reassemble(int width, List<Expr> slices, Dictionary<Expr, Expr> adjoints)
    {
        int[] cuts =
        [
            .. slices
                .SelectMany(s => new[] { (int)s.Data!, (int)s.Data! + s.Width })
                .Append(0)
                .Append(width)
                .Distinct()
                .Order(),
        ];
        return Join(
            cuts.Zip(cuts.Skip(1), (from, to) =>
                slices
                    .Where(s => (int)s.Data! <= from && to <= (int)s.Data! + s.Width)
                    .Aggregate(Filled(to - from, 0), (sum, s) =>
                        sum + adjoints[s].Slice(from - (int)s.Data!, to - from)
                    )
            )
        );
    }

    private static Expr Tangent(Expr node, Expr?[] tangents) =>
        node.Op switch
        {
            Op.Sum or Op.Slice or Op.Join or Op.LinearTransposed => node.With([
                .. node.Args.Select((arg, i) => tangents[i] ?? Filled(arg.Width, 0)),
            ]),
            Op.Lookup => 0,
            Op.Linear => tangents[0]!.Through(((Layer)node.Data!).Unbiased),
            _ => tangents
                .Select(
                    (tangent, i) =>
                        tangent is null ? 0
                        : node.Op == Op.Call ? Autograd.Push(node, i, tangent)
                        : Chain(node, i, tangent)
                )
                .Aggregate((a, b) => a + b),
        };

    private static Expr Cotangent(Expr node, int index, Expr adjoint) =>
        node.Op switch
        {
            Op.Sum => adjoint.Spread(node.Args[0].Width),
            Op.Join => adjoint.Slice(node.Args.Take(index).Sum(arg => arg.Width), node.Args[index].Width),
            Op.Linear => adjoint.BackThrough((Layer)node.Data!),
            Op.LinearTransposed => adjoint.Through((Layer)node.Data!),
            Op.Lookup => 0,
            Op.Call => Autograd.Pull(node, index, adjoint),
            _ when node.Args[index].Width == 1 => Chain(node, index, adjoint).Spread(node.Width).Sum(),
            _ => Chain(node, index, adjoint).Spread(node.Width),
        };

    /// <summary>Multiplies by the partial derivative of a componentwise node by one of its arguments.</summary>
    private static Expr Chain(Expr y, int index, Expr v)
    {
        Expr a = y.Args[0],
            b = y.Args[^1];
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
            Op.Abs => v * (Less(0, a) - Less(a, 0)),
            Op.Sigmoid => v * (y - (y * y)),
            Op.Silu => v * (Sigmoid(a) + (y * (1 - Sigmoid(a)))),
            Op.Min => first ? Select(Less(b, a), 0, v) : Select(Less(b, a), v, 0),
            Op.Max => first ? Select(Less(a, b), 0, v) : Select(Less(a, b), v, 0),
            Op.Less => 0,
            Op.Select => first ? 0
            : index == 1 ? Select(a, v, 0)
            : Select(a, 0, v),
            _ => throw new ArgumentOutOfRangeException(nameof(y), y.Op, "Not a componentwise operation."),
        };
    }
}
