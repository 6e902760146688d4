using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// The map x ↦ Wx + b, with W of shape [outputs, inputs]. It refers to a module's own tensors, so a compiled program
/// sees each change that is made to them in place.
/// </summary>
internal sealed class Layer(Tensor weight, Tensor? bias = null)
{
    private Layer? unbiased;

    public Tensor Weight { get; } = weight;

    public Tensor? Bias { get; } = bias;

    public int Outputs { get; } = (int)weight.shape[0];

    public int Inputs { get; } = (int)weight.shape[1];

    /// <summary>Promises that W is square and stays 0 above its diagonal, which products may then skip.</summary>
    public bool IsLowerTriangular { get; init; }

    /// <summary>The map x ↦ Wx, which is this one's derivative.</summary>
    public Layer Unbiased
    {
        get
        {
            // Made once, since nodes count as equal only if they have the very same layer.
            unbiased ??= Bias is null ? this : new Layer(Weight);
            return unbiased;
        }
    }
}
