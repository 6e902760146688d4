using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// Finds the <see cref="Separation"/> of ends that are known by rows. If a density is a product over blocks, so is that
/// density times exp(v·q), and its covariance is block diagonal for every v. The projection onto a block commutes with
/// all those matrices, so it is an eigenvector of their commutators' squares (Maehara and Murota). The axes are then
/// turned to where a product of mixtures is most likely, which sharp shapes fix far better than any moments.
/// A cut stands if it makes unseen rows likelier.
/// </summary>
internal static class IndependentBlocks
{
    /// <summary>The search takes the sixth power of the dimension, and seconds beyond this one.</summary>
    private const int LargestDimension = 24;

    /// <summary>More rows would show couplings too weak to matter.</summary>
    private const int MostRows = 4096;

    /// <summary>
    /// The directions v, and their length in standard deviations. A longer one would rest on a few rows.
    /// </summary>
    private const int Tilts = 64;
    private const double TiltLength = 0.7;

    private const int TurningRounds = 3;

    /// <summary>
    /// Enough for the mixture of a block to show its sharp shapes, and few enough for some hundred rows.
    /// </summary>
    private const int Components = 8;

    /// <summary>Null unless there are several blocks.</summary>
    /// <param name="ends">The rows of each end, in a random order.</param>
    /// <param name="seed">Keys the search.</param>
    public static Separation? Of(Tensor[] ends, ulong seed)
    {
        long dimension = ends[0].shape[1];
        if (dimension is < 2 or > LargestDimension)
        {
            return null;
        }

        using var scope = NewDisposeScope();
        Tensor[] rows = Array.ConvertAll(ends, end =>
            end.narrow(0, 0, Math.Min(end.shape[0], MostRows)).to(float64, CPU)
        );
        rows = Array.ConvertAll(rows, end => end - end.mean([0]));
        List<Tensor> blocks = Split(rows, eye(dimension, dtype: float64), seed);
        if (blocks.Count == 1)
        {
            return null;
        }

        var found = new Separation(cat(blocks), [.. blocks.Select(block => (int)block.shape[0])]);
        found = Turned(found, rows, seed);

        return found with
        {
            Axes = found.Axes.MoveToOuterDisposeScope(),
        };
    }

    /// <summary>The blocks within the span of some axes, which are rows.</summary>
    private static List<Tensor> Split(Tensor[] ends, Tensor axes, ulong seed)
    {
        long size = axes.shape[0];
        if (size == 1)
        {
            return [axes];
        }

        Tensor[] within = Array.ConvertAll(ends, end => end.matmul(axes.t()));
        (Tensor values, Tensor vectors) = linalg.eigh(MostCommuting(TiltedCovariances(within, seed)));
        long first = values.diff().argmax().item<long>() + 1;
        Separation cut = Turned(
            new Separation(vectors.t().matmul(axes), [(int)first, (int)(size - first)]),
            ends,
            seed
        );
        return Likelihood(cut, ends, seed) > Likelihood(new Separation(axes, [(int)size]), ends, seed)
            ? [.. cut.Axes.split([first, size - first]).SelectMany(part => Split(ends, part, seed))]
            : [axes];
    }

    /// <summary>[matrices, size, size], each end's in units of its own variance.</summary>
    private static Tensor TiltedCovariances(Tensor[] ends, ulong seed)
    {
        using var scope = NewDisposeScope();
        using var generator = new Generator(seed);
        Tensor Of(Tensor rows)
        {
            Tensor heights = randn([Tilts, rows.shape[1]], float64, generator: generator).matmul(rows.t());
            Tensor weights = (TiltLength * heights / heights.std(1, keepdim: true)).nan_to_num(0, 0, 0).softmax(1);
            Tensor means = weights.matmul(rows);
            Tensor squares = weights
                .matmul((rows.unsqueeze(2) * rows.unsqueeze(1)).flatten(1))
                .view(Tilts, -1, rows.shape[1]);
            return (squares - (means.unsqueeze(2) * means.unsqueeze(1))) / rows.square().mean().clamp_min(1e-300);
        }

        return cat(Array.ConvertAll(ends, Of)).MoveToOuterDisposeScope();
    }

    /// <summary>The symmetric matrix without a trace that comes nearest to commuting with all of some others.</summary>
    private static Tensor MostCommuting(Tensor matrices)
    {
        long size = matrices.shape[1];
        Tensor one = eye(size, dtype: float64);
        Tensor squares = matrices.matmul(matrices).sum(dim: 0);
        Tensor products = einsum("kab,kcd->acbd", matrices, matrices).reshape(size * size, -1);
        Tensor misfit = kron(squares, one) + kron(one, squares) - (2 * products);

        // The identity commutes with all, and a skew matrix is no projection, so both are made dear.
        Tensor transposing = einsum("ad,cb->acbd", one, one).reshape(size * size, -1);
        Tensor unwanted = one.flatten().outer(one.flatten()) + kron(one, one) - transposing;
        return linalg.eigh(misfit + (misfit.trace() * unwanted)).Item2.select(1, 0).reshape(size, size);
    }

    /// <summary>That of each half of the rows, under a product of mixtures that is fitted to the other half.</summary>
    private static double Likelihood(Separation separation, Tensor[] ends, ulong seed)
    {
        using var scope = NewDisposeScope();
        double Of(Tensor fitted, Tensor rows) =>
            ProductMixture.Fit(separation, fitted, Components, seed).LogDensity(rows).sum().ToNumber();
        return ends.Select(end => end.chunk(2)).Sum(halves => Of(halves[0], halves[1]) + Of(halves[1], halves[0]));
    }

    private static Separation Turned(Separation separation, Tensor[] ends, ulong seed) =>
        Enumerable.Range(0, TurningRounds).Aggregate(separation, (present, _) => TurnedOnce(present, ends, seed));

    /// <summary>One step of Fisher scoring on the angles between the blocks.</summary>
    private static Separation TurnedOnce(Separation separation, Tensor[] ends, ulong seed)
    {
        using var scope = NewDisposeScope();
        Cancellation.Check();
        long dimension = separation.Axes.shape[0];
        Tensor blockOfAxis = tensor(
            separation.Sizes.SelectMany((size, block) => Enumerable.Repeat(block, size)).ToArray()
        );
        Tensor angles = blockOfAxis.unsqueeze(1).lt(blockOfAxis).flatten().nonzero().view(-1);
        Tensor Slopes(Tensor rows)
        {
            Tensor scores = ProductMixture.Fit(separation, rows, Components, seed).Scores(rows);
            Tensor products = scores.unsqueeze(2) * rows.matmul(separation.Axes.t()).unsqueeze(1);
            return (products - products.mT).flatten(1).index_select(1, angles);
        }

        // Between round Gaussians no angle is better than another, and the ridge leaves it as it is.
        Tensor slopes = cat(Array.ConvertAll(ends, Slopes));
        Tensor step = linalg.solve(
            slopes.t().matmul(slopes) + eye(angles.shape[0], dtype: float64),
            slopes.sum(dim: 0)
        );
        Tensor upper = zeros(dimension * dimension, float64).index_copy_(0, angles, step).view(dimension, dimension);
        return separation with
        {
            Axes = (upper - upper.t()).matrix_exp().matmul(separation.Axes).MoveToOuterDisposeScope(),
        };
    }
}
