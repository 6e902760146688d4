using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>Keeps a few paths from swamping the others.</summary>
internal static class Lengths
{
    /// <summary>Cuts the vectors of a tensor [nodes, paths, width] off at a multiple of their mean length.</summary>
    public static Tensor Limited(Tensor vectors, double multiple)
    {
        Tensor lengths = vectors.square().sum(2, keepdim: true).sqrt().clamp_min(float.Epsilon);
        return vectors * (lengths.mean([1], keepdim: true).Times(multiple) / lengths).clamp_max(1);
    }
}
