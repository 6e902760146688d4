using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Orthonormal axes, in blocks that do not interact: a density is close to a product over the blocks. A mixture for
/// each block then has as many wells as their product, where one mixture over all would need a component for each.
/// </summary>
/// <param name="Axes">A row for each axis, in float64. Those of a block follow each other.</param>
/// <param name="Sizes">The number of axes in each block.</param>
internal sealed record Separation(Tensor Axes, int[] Sizes)
{
    /// <summary>So many points show a coupling that matters anywhere in the bulk.</summary>
    private const int Probes = 32;

    /// <summary>The Hessians take the cube of the dimension, and seconds beyond this one.</summary>
    private const int LargestDimension = 256;

    /// <summary>A correlation r couples two axes by 2r nats, and ignoring it loses r²/2: here 2e-4.</summary>
    private const double WeakestCoupling = 0.04;

    /// <summary>The mean curvature only orders the directions in which no Hessian varies.</summary>
    private const double ShareOfMeanCurvature = 1e-6;

    /// <summary>Whether a mixture's components keep these axes, instead of each turning to its own.</summary>
    public bool IsDiagonal
    {
        get => field || Sizes.Max() == 1;
        init;
    }

    /// <summary>One block, along the coordinates.</summary>
    public static Separation None(int dimension) => new(eye(dimension, dtype: float64), [dimension]);

    /// <summary>
    /// The Hessians of a sum over blocks are block diagonal in the same axes, which a random combination of them finds.
    /// </summary>
    /// <param name="ends">Each energy that the blocks are to separate, with draws from it in a random order.</param>
    public static Separation Of(params (Func<Expr, Expr> Energy, Tensor Rows)[] ends)
    {
        int dimension = (int)ends[0].Rows.shape[1];
        if (dimension > LargestDimension)
        {
            return None(dimension);
        }

        using var scope = NewDisposeScope();
        Tensor[] combinations = [.. ends.Select((end, index) => Combine(Hessians(end.Energy, end.Rows), index))];
        Tensor axes = linalg.eigh(stack(combinations).sum(dim: 0)).Item2.t();
        Tensor couplings = stack([.. ends.Select(end => Couplings(end.Energy, end.Rows, axes))]).amax([0]);

        List<List<long>> blocks = ConnectedAxes(maximum(couplings, couplings.t()).ToRows());
        Tensor ordered = axes.index_select(0, tensor(blocks.SelectMany(block => block).ToArray()));
        return new Separation(ordered.MoveToOuterDisposeScope(), [.. blocks.Select(block => block.Count)]);
    }

    /// <summary>The same axes, each as a block of its own.</summary>
    public Separation Singly() => this with { Sizes = [.. Enumerable.Repeat(1, Sizes.Sum())] };

    /// <summary>The coordinates of rows within each block, in float64 on the processor.</summary>
    public Tensor[] Split(Tensor rows) =>
        rows.to(float64, CPU).matmul(Axes.t()).split([.. Sizes.Select(size => (long)size)], 1);

    /// <summary>One block's part of <see cref="Split"/>, ready to be fitted.</summary>
    public QuadraticRows Prepare(Tensor part, bool isUsedOnce = false) => new(part, IsDiagonal, isUsedOnce);

    /// <summary>[points, d, d].</summary>
    private static Tensor Hessians(Func<Expr, Expr> energy, Tensor rows)
    {
        const int Points = 8;
        long dimension = rows.shape[1];
        Expr Bend(Expr[] args)
        {
            Expr point = args[0].Watch();
            return Calculus.Push(Calculus.Gradient(energy, point), point, args[1]);
        }

        Tensor points = rows.narrow(0, 0, Points).to(float64, CPU).repeat_interleave(dimension, 0);
        Tensor directions = eye(dimension, dtype: float64).repeat(Points, 1);
        return TensorEvaluator.Apply(Bend, points, directions).nan_to_num(0, 0, 0).reshape(-1, dimension, dimension);
    }

    private static Tensor Combine(Tensor hessians, int index)
    {
        double Weight(int point) => Seeds.Uniform((ulong)index, point) - 0.5;
        double[] draws = [.. Enumerable.Range(0, (int)hessians.shape[0]).Select(Weight)];
        Tensor weights = draws.ToTensor(draws.Length, 1, 1);
        Tensor mean = hessians.mean([0]);
        Tensor sum = (weights * (hessians - mean)).sum(dim: 0) + (ShareOfMeanCurvature * (index + 1) * mean);
        return sum / (hessians.abs().max() + double.Epsilon);
    }

    /// <summary>
    /// How much the energy of a move along one axis changes after a move along another, in nats. The moves go from one
    /// draw to another, since wells that are each a product need not make one together.
    /// </summary>
    private static Tensor Couplings(Func<Expr, Expr> energy, Tensor rows, Tensor axes)
    {
        long dimension = axes.shape[0];
        Tensor Slopes(Tensor points) =>
            TensorEvaluator.Apply(args => Calculus.Gradient(energy, args[0]), points).matmul(axes.t());

        Tensor from = rows.narrow(0, 0, Probes).to(float64, CPU);
        Tensor moves = (rows.narrow(0, Probes, Probes).to(float64, CPU) - from).matmul(axes.t());
        Tensor moved = from.unsqueeze(1) + (moves.unsqueeze(2) * axes);
        Tensor changes = Slopes(moved.flatten(0, 1)).view(Probes, dimension, dimension) - Slopes(from).unsqueeze(1);

        // A move out of the energy's domain shows that the domain is no product.
        return (changes * moves.unsqueeze(1)).square().mean([0]).sqrt().nan_to_num(1, 1, 1);
    }

    private static List<List<long>> ConnectedAxes(double[,] couplings)
    {
        var blocks = new List<List<long>>();
        List<long> unplaced = [.. Enumerable.Range(0, couplings.GetLength(0))];
        while (unplaced.Count > 0)
        {
            List<long> block = [unplaced[0]];
            unplaced.RemoveAt(0);
            for (int member = 0; member < block.Count; member++)
            {
                List<long> coupled = unplaced.FindAll(axis => couplings[block[member], axis] > WeakestCoupling);
                block.AddRange(coupled);
                unplaced.RemoveAll(coupled.Contains);
            }

            blocks.Add(block);
        }

        return blocks;
    }
}
