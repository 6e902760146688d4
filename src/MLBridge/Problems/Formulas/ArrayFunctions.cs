using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>A call of one of the <see cref="ArrayFunctions"/>.</summary>
/// <param name="Arguments">Those without a name.</param>
/// <param name="Axis">The one named <c>axis</c>, if it is given.</param>
/// <param name="Scope">The formula's surroundings.</param>
internal sealed record ArrayCall(ArrayExpr[] Arguments, int? Axis, FormulaScope Scope)
{
    public ArrayExpr this[int index] => Arguments[index];

    /// <summary>The axis to combine; null for all.</summary>
    public int[]? Axes => Axis is { } axis ? [axis] : null;

    /// <summary>The first argument. Where an axis is asked for, a field on the lattice has the lattice's.</summary>
    public ArrayExpr Subject => Axis is null ? this[0] : Scope.OnLattice(this[0]);
}

/// <summary>A function of whole arrays.</summary>
/// <param name="Fewest">Its least number of arguments, apart from the axis.</param>
/// <param name="Most">Its greatest.</param>
/// <param name="Usage">A call of it, for messages.</param>
/// <param name="Apply">Gives its value.</param>
internal sealed record ArrayFunction(int Fewest, int Most, string Usage, Func<ArrayCall, ArrayExpr> Apply)
{
    /// <summary>Whether it takes the argument <c>axis</c>.</summary>
    public bool TakesAxis { get; init; }

    /// <summary>Whether that may also follow the others without its name, as it may in NumPy.</summary>
    public bool TakesBareAxis { get; init; }
}

/// <summary>The functions of formulas that combine or move components. They work as in NumPy.</summary>
internal static class ArrayFunctions
{
    public static readonly IReadOnlyDictionary<string, ArrayFunction> All = new Dictionary<string, ArrayFunction>(
        StringComparer.OrdinalIgnoreCase
    )
    {
        ["sum"] = new(1, 1, "sum(x) or sum(x, axis=1)", call => call.Subject.Sum(call.Axes)) { TakesAxis = true },
        ["mean"] = new(1, 1, "mean(x) or mean(x, axis=0)", call => call.Subject.Mean(call.Axes)) { TakesAxis = true },
        ["norm"] = new(1, 1, "norm(x)", call => new ArrayExpr(FormulaNames.Norm(call[0].Flat))),
        ["dot"] = new(2, 2, "dot(x, y)", call => Dot(call[0], call[1])),
        ["logsumexp"] = new(1, int.MaxValue, "logsumexp(a, b) or logsumexp(x, axis=1)", LogSumExp) { TakesAxis = true },
        ["roll"] = new(2, 2, "roll(q, shift, axis)", Roll) { TakesAxis = true, TakesBareAxis = true },
        ["reshape"] = new(2, int.MaxValue, "reshape(x, rows, columns)", Reshape),
    };

    /// <summary>An argument that must be one constant whole number.</summary>
    public static int Whole(ArrayExpr value, string role) =>
        value.Rank == 0
            ? value.Wholes(role)[0]
            : throw new InputException($"{role} has the shape {ArrayExpr.Describe(value.Shape)}. Give one number.");

    private static ArrayExpr Dot(ArrayExpr a, ArrayExpr b) => a.Rank > 1 || b.Rank > 1 ? a.Times(b) : (a * b).Sum();

    private static ArrayExpr LogSumExp(ArrayCall call) =>
        call switch
        {
            { Arguments.Length: 1 } => call.Subject.Reduce(call.Axes, StableLogarithm.OfSumOfParts),
            { Axis: null } => ArrayExpr.Map(StableLogarithm.OfSumOfExponentials, call.Arguments),
            _ => throw new InputException("logsumexp takes several arguments, or one with an axis. Remove the axis."),
        };

    private static ArrayExpr Roll(ArrayCall call)
    {
        int shift = Whole(call[1], "the shift");
        if (call is { Axis: not (null or 0 or -1), Subject.Rank: 1 })
        {
            throw new InputException(
                $"a vector of {call[0].Size} components has no axis {call.Axis}. "
                    + "To roll a field on a lattice, give the problem a 'shape' with as many sites."
            );
        }

        ArrayExpr subject = call.Axis is null ? call[0].Reshape(-1) : call.Subject;
        return subject.Roll(shift, call.Axis ?? 0).Reshape(call[0].Shape);
    }

    private static ArrayExpr Reshape(ArrayCall call) =>
        call[0].Reshape([.. call.Arguments.Skip(1).Select(length => Whole(length, "a length"))]);
}
