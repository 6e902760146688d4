using MLBridge.Compute;
using Onnx;

namespace MLBridge.Problems;

/// <summary>A use of an ONNX operator, with the arrays that it is given.</summary>
/// <param name="Proto">The node in the file.</param>
/// <param name="Inputs">Its inputs, with null for an optional one that is left out.</param>
/// <param name="Version">The model's version of the operator set.</param>
/// <param name="HasWholeInput">Whether its first input has a type of whole numbers or truth values.</param>
internal sealed record OnnxNode(NodeProto Proto, ArrayExpr?[] Inputs, long Version, bool HasWholeInput)
{
    /// <summary>The inputs that are given.</summary>
    public ArrayExpr[] Given => [.. Inputs.OfType<ArrayExpr>()];

    public ArrayExpr this[int index] => Optional(index) ?? throw Lacks($"input number {index + 1}");

    /// <summary>An error for what is valid ONNX, but is not translated.</summary>
    public static InputException Unsupported(string what) =>
        new($"{what} cannot be translated. {OnnxTranslator.Advice}");

    public static InputException Lacks(string what) => new($"it lacks {what}. Export the model again.");

    public ArrayExpr? Optional(int index) => Inputs.ElementAtOrDefault(index);

    public AttributeProto? Attribute(string name) =>
        Proto.Attribute.FirstOrDefault(attribute => attribute.Name == name);

    public int Whole(string name, int byDefault) =>
        Attribute(name) is { } given ? int.CreateSaturating(given.I) : byDefault;

    public bool Flag(string name, bool byDefault = false) => Attribute(name) is { } given ? given.I != 0 : byDefault;

    public double Number(string name, double byDefault) => Attribute(name)?.F ?? byDefault;

    public string Text(string name, string byDefault) => Attribute(name)?.S.ToStringUtf8() ?? byDefault;

    /// <summary>
    /// A list that is an attribute in older operator sets, and an input in newer ones; null if it is neither.
    /// </summary>
    public int[]? Wholes(string name, int input) =>
        Attribute(name)?.Ints.Select(int.CreateSaturating).ToArray() ?? Optional(input)?.Wholes($"'{name}'");

    /// <inheritdoc cref="Wholes"/>
    public int[] RequiredWholes(string name, int input) => Wholes(name, input) ?? throw Lacks($"'{name}'");

    /// <summary>The attribute <c>axis</c>, as an axis of the first input.</summary>
    public int Axis(int byDefault) => this[0].Axis(Whole("axis", byDefault));

    /// <summary>The entries of an input, for an operator that has no derivative.</summary>
    public double[] Constant(int index) => this[index].Values ?? throw Unsupported("its use on the position");
}
