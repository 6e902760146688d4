using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// How a product of mixtures lies in the vectors of a graph. Every block has the same number of components, and a
/// component is diagonal in axes of its own. A vector of <em>terms</em> has an entry for each component and axis, and
/// a vector of <em>logits</em> one for each component and block; in both the component varies slowest.
/// </summary>
internal sealed class MixtureLayout
{
    private readonly IndexMap axisOfTerm;
    private readonly IndexMap logitOfTerm;
    private readonly IndexMap blockOfLogit;

    /// <param name="sizes">The number of axes in each block.</param>
    /// <param name="components">The number of components in each.</param>
    /// <param name="isDiagonal">Whether all components have their blocks' own axes.</param>
    public MixtureLayout(int[] sizes, int components, bool isDiagonal)
    {
        Components = components;
        Blocks = sizes.Length;
        LargestBlock = sizes.Max();
        Dimension = sizes.Sum();
        SharesAxes = components == 1 || isDiagonal;

        int[] blockOfAxis = [.. sizes.SelectMany((size, block) => Enumerable.Repeat(block, size))];
        axisOfTerm = IndexMap.Tile(Dimension, components);
        blockOfLogit = IndexMap.Tile(Blocks, components);
        logitOfTerm = IndexMap.Of(Terms, Logits, term => (term / Dimension * Blocks) + blockOfAxis[term % Dimension]);
    }

    public int Components { get; }

    public int Blocks { get; }

    public int LargestBlock { get; }

    public int Dimension { get; }

    /// <summary>Whether all components have the same axes, so that one rotation serves them all.</summary>
    public bool SharesAxes { get; }

    public int Terms => Components * Dimension;

    public int Logits => Components * Blocks;

    /// <summary>The rows of the matrix of axes.</summary>
    public int AxisCount => SharesAxes ? Dimension : Terms;

    /// <summary>The logit that each term adds to.</summary>
    public long[] LogitOfTerm => [.. logitOfTerm.SlotOfEntry.Select(logit => (long)logit)];

    /// <summary>Puts each block's values [components, size] in the order of the terms, or of the logits.</summary>
    public static Tensor Interleave(IEnumerable<Tensor> blocks) => cat([.. blocks], 1).flatten();

    /// <summary>The matrix of axes.</summary>
    /// <param name="separation">The blocks' axes.</param>
    /// <param name="eigenvectors">Those of each block's components, from <see cref="Symmetric.Eigen"/>.</param>
    public Tensor Axes(Separation separation, IEnumerable<Tensor?> eigenvectors)
    {
        if (separation.IsDiagonal)
        {
            return separation.Axes.clone();
        }

        Tensor[] bases = separation.Axes.split([.. separation.Sizes.Select(size => (long)size)], 0);
        Tensor all = cat([.. eigenvectors.Zip(bases, (vectors, basis) => vectors!.mT.matmul(basis))], 1);
        return all.flatten(0, 1).narrow(0, 0, AxisCount).contiguous();
    }

    /// <summary>A position's coordinate along each component's axes, as terms.</summary>
    public Expr Coordinates(Expr position, Layer axes) =>
        SharesAxes ? ForEachComponent(position.Through(axes)) : position.Through(axes);

    /// <summary>Coordinates along shared axes, as terms.</summary>
    public Expr ForEachComponent(Expr coordinates) => coordinates.Gather(axisOfTerm);

    /// <summary>Adds up the terms of each logit.</summary>
    public Expr Collect(Expr terms) => Blocks == Dimension ? terms : terms.ScatterAdd(logitOfTerm);

    /// <summary>The logarithm of the product over blocks of the sum over components.</summary>
    public Expr LogTotal(Expr logits) => Components == 1 ? logits.Sum() : logits.LogSumExp(Blocks).Sum();

    /// <summary>
    /// Picks a component of each block by the largest logit with Gumbel noise, and draws a position from those.
    /// </summary>
    /// <param name="program">Gives the noise.</param>
    /// <param name="axes">The matrix of axes.</param>
    /// <param name="logits">The components' log weights, up to a constant in each block.</param>
    /// <param name="means">Their means along their axes, as terms.</param>
    /// <param name="deviations">Their standard deviations, likewise.</param>
    public Expr Draw(PathProgram program, Layer axes, Expr logits, Expr means, Expr deviations)
    {
        Expr perturbed = logits - Expr.Log(-Expr.Log(program.Uniform(Logits)));
        Expr isLargest = 1 - Expr.Less(perturbed, perturbed.Peak(Blocks).Gather(blockOfLogit));

        // Rounding makes ties, of which the last component wins.
        Expr ranks = isLargest * Expr.Vector(Enumerable.Range(1, Logits).Select(rank => (double)rank));
        Expr isPicked = 1 - Expr.Less(ranks, ranks.Peak(Blocks).Gather(blockOfLogit));

        Expr candidates = means + (deviations * program.Noise(Dimension).Gather(axisOfTerm));
        Expr picked = isPicked.Gather(logitOfTerm) * candidates;
        return (SharesAxes ? picked.ScatterAdd(axisOfTerm) : picked).BackThrough(axes);
    }
}
