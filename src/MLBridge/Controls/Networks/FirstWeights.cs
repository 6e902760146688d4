using MLBridge.Compute;
using MLBridge.Platform;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>Gives a module its parameters. They are normal, with a variance of gain² over a unit's inputs.</summary>
/// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
/// <param name="seed">Keys them, with their names.</param>
internal sealed class FirstWeights(Tensor like, ulong seed)
{
    /// <param name="module">Where it is registered.</param>
    /// <param name="name">Its name there.</param>
    /// <param name="gain">0 for a parameter that starts at 0.</param>
    /// <param name="shape">The units first, and then their inputs.</param>
    public Parameter Add(nn.Module module, string name, double gain, params long[] shape)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(Seeds.Derive(seed, name));
        Tensor normals = randn(shape, float64, generator: generator);
        Tensor values = gain / Math.Sqrt(normals.numel() / (double)shape[0]) * normals;
        Parameter parameter = nn.Parameter(values.to(like.dtype, like.device));
        module.register_parameter(name, parameter);
        parameter.DetachFromDisposeScope();
        return parameter;
    }

    /// <summary>A fully connected layer, whose bias starts at 0.</summary>
    public Layer AddLayer(nn.Module module, string name, double gain, int inputs, int outputs) =>
        new(Add(module, name + "_weight", gain, outputs, inputs), Add(module, name + "_bias", 0, outputs));
}
