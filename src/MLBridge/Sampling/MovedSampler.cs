using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Draws from an end in other coordinates.</summary>
/// <param name="original">The sampler in the end's own.</param>
/// <param name="move">The change of coordinates. It is affine and keeps volumes.</param>
internal sealed class MovedSampler(IEndSampler original, Func<Expr, Expr> move) : IEndSampler
{
    public (double Value, double Error) LogNormaliser => original.LogNormaliser;

    public EndCaveat Caveat => original.Caveat;

    public Tensor Population => Moved(original.Population);

    public Tensor Draw(int count, ulong seed, double power) => Moved(original.Draw(count, seed, power));

    private Tensor Moved(Tensor rows) => TensorEvaluator.Apply(args => move(args[0]), rows);
}
