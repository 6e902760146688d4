using MLBridge.Compute;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge;

/// <summary>
/// A function of the time and the position, in the user's units: a reference potential or a state cost.
/// </summary>
public sealed class ScalarField
{
    private readonly Func<Expr, Expr, Geometry, Expr> build;

    private ScalarField(Func<Expr, Expr, Geometry, Expr> build) => this.build = build;

    /// <summary>The text and the constants, if it was given as a formula.</summary>
    internal (string Text, FormulaConstants Constants)? Written { get; private init; }

    /// <summary>The function, if it was given as a file.</summary>
    internal EnergyModel? Model { get; private init; }

    /// <summary>Whether it is a function in C#, which no config can hold.</summary>
    internal bool IsCode => Written is null && Model is null;

    /// <summary>A formula, such as <c>4 * (q^2 - 1)^2 - t * q</c>.</summary>
    /// <param name="formula">A formula in t and q, or in q's components q1, q2, ….</param>
    /// <param name="constants">Values of the other names in the formula.</param>
    /// <exception cref="InputException">The formula does not parse.</exception>
    public static ScalarField FromFormula(string formula, IReadOnlyDictionary<string, double>? constants = null)
    {
        Formula parsed = Formula.Parse(formula, constants);
        return new ScalarField((time, q, geometry) => parsed.Among(geometry).Build(time, q, momentum: null))
        {
            Written = (formula, FormulaConstants.CopyOf(constants)),
        };
    }

    /// <summary>A function of the position alone, given as an ONNX model or a TorchScript file.</summary>
    /// <inheritdoc cref="End.FromModel" path="/param|/exception"/>
    public static ScalarField FromModel(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        return Of(EnergyModel.Load(path));
    }

    /// <summary>A smooth TorchSharp function, or a module's <c>forward</c>.</summary>
    /// <param name="function">
    /// Takes float64 times [points, 1] and positions [points, dimension], and gives one number for each point.
    /// </param>
    public static ScalarField FromFunction(Func<Tensor, Tensor, Tensor> function)
    {
        ArgumentNullException.ThrowIfNull(function);
        Tensor Checked(Tensor[] args)
        {
            Tensor result = function(args[0], args[1]);
            long points = args[1].shape[0];
            return result.numel() == points
                ? result.reshape(points, 1)
                : throw new InputException(
                    $"the function of a reference or a state cost gave a tensor of shape "
                        + $"[{string.Join(", ", result.shape)}] for {points} points. Return 1 number for each point."
                );
        }

        return new ScalarField((time, q, _) => Expr.Call(Checked, 1, time, q));
    }

    internal static ScalarField Of(EnergyModel model) => new((_, q, _) => model.At(q)) { Model = model };

    /// <exception cref="InputException">A formula uses a name or a component that does not exist.</exception>
    internal Expr At(Expr time, Expr position, Geometry geometry) => build(time, position, geometry);
}
