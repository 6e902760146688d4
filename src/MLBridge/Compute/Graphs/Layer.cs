using System.Collections.Concurrent;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// The map x ↦ Wx + b, with W of shape [outputs, inputs]. It refers to a module's own tensors, so a compiled program
/// sees each change that is made to them in place. A <see cref="Fixed"/> layer holds a matrix of data instead.
/// </summary>
internal sealed class Layer
{
    private readonly Tensor? weight;

    /// <summary>A fixed matrix as a tensor, for each precision and device that has asked for it.</summary>
    private readonly ConcurrentDictionary<(ScalarType, string), Lazy<Tensor>>? placed;
    private Layer? unbiased;

    public Layer(Tensor weight, Tensor? bias = null)
    {
        this.weight = weight;
        Bias = bias;
        Outputs = (int)weight.shape[0];
        Inputs = (int)weight.shape[1];
    }

    private Layer(double[] entries, int outputs, int inputs)
    {
        Entries = entries;
        Outputs = outputs;
        Inputs = inputs;
        placed = [];
    }

    /// <summary>W. That of a fixed layer is in float32, on the processor.</summary>
    public Tensor Weight => weight ?? WeightIn(ScalarType.Float32, CPU);

    public Tensor? Bias { get; }

    public int Outputs { get; }

    public int Inputs { get; }

    /// <summary>The entries of a fixed layer, row after row; null for any other.</summary>
    public double[]? Entries { get; }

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

    /// <summary>
    /// The product with a matrix that never changes, and so serves every precision and device. Constants pass through
    /// it at once, and <see cref="Conditioning"/> carries scales and offsets through it.
    /// </summary>
    /// <param name="entries">The matrix, row after row. It is not copied.</param>
    /// <param name="outputs">Its rows.</param>
    /// <param name="inputs">Its columns.</param>
    public static Layer Fixed(double[] entries, int outputs, int inputs) => new(entries, outputs, inputs);

    /// <summary>W in a precision and on a device. The caller must not dispose of it.</summary>
    public Tensor WeightIn(ScalarType type, Device device)
    {
        if (weight is not null)
        {
            return weight.dtype == type && weight.device_type == device.type ? weight : weight.to(type, device);
        }

        Tensor Create()
        {
            using var scope = NewDisposeScope();
            return Entries!.ToTensor(Outputs, Inputs).to(type, device).DetachFromDisposeScope();
        }

        return placed!.GetOrAdd((type, device.ToString()), _ => new Lazy<Tensor>(Create)).Value;
    }
}
