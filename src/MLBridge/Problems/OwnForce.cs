using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>The system's own force f(t, q) in the user's units, which need not be a gradient.</summary>
internal sealed class OwnForce
{
    public const string Key = "dynamics.force";

    private readonly Formula[] components;

    /// <param name="texts">A formula in t and q for each coordinate.</param>
    /// <param name="constants">Values of their other names.</param>
    /// <exception cref="InputException">A formula does not parse.</exception>
    public OwnForce(IReadOnlyList<string> texts, FormulaConstants constants)
    {
        (Texts, Constants) = ([.. texts], constants);
        components = [.. Texts.Select(text => InputException.At(Key, () => Formula.Parse(text, constants)))];
    }

    public string[] Texts { get; }

    public FormulaConstants Constants { get; }

    public Expr At(Expr time, Expr position) =>
        Expr.Join(components.Select(component => component.Build(time, position, momentum: null)));

    /// <exception cref="InputException">Its length is amiss, or it names what the system lacks.</exception>
    public void RequireFit(int dimension)
    {
        if (components.Length != dimension)
        {
            throw new InputException(
                $"'{Key}' has {components.Length} formulas, but the dimension is {dimension}. "
                    + "Give one for each coordinate, or change 'dimension'.",
                Key
            );
        }

        InputException.At(Key, () => At(Expr.Input(1), Expr.Input(dimension)));
    }
}
