using static TorchSharp.torch;

namespace MLBridge.Compute.Tensors;

/// <summary>One part of a program (its start, a step, or its end), with the noise that this part draws.</summary>
internal sealed class TensorSection(Backend backend, PathProgram program, Expr[] roots)
{
    private readonly TensorEvaluator evaluator = new(roots, backend.Type, backend.Device);
    private readonly Draw[] draws =
    [
        .. program.Draws.IntersectBy(Graph.Sorted(Graph.Optimised(roots)), draw => draw.Node),
    ];

    /// <summary>Adds fresh noise to the known values, and gives a tensor [paths, width] for each root.</summary>
    public Tensor[] Evaluate(int paths, Dictionary<Expr, Tensor> known, ITensorNoise noise, int step = 0)
    {
        foreach (Draw draw in draws)
        {
            known[draw.Node] = noise.Next(draw);
        }

        return evaluator.Evaluate(paths, input => known[input], step);
    }
}
