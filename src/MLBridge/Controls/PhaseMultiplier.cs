using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>Splines along a direction of position, with their peaks from <paramref name="Low"/> to <paramref name="High"/>, and the degree in p that goes with them.</summary>
internal sealed record Ridge(double[] Direction, double Low, double High, int Count, int Degree);

/// <summary>The shape of a <see cref="PhaseMultiplier"/>.</summary>
/// <param name="Mean">The final end's mean.</param>
/// <param name="Covariance">The rows of its covariance.</param>
/// <param name="Ridges">The splines; none for a quadratic.</param>
/// <param name="HasEnergy">Whether the final end's energy is a further feature.</param>
internal sealed record PhaseMultiplierShape(double[] Mean, double[][] Covariance, Ridge[] Ridges, bool HasEnergy)
    : ControlShape
{
    public override IControl Build(ControlContext context)
    {
        double[,] covariance = MathNet.Numerics.LinearAlgebra.CreateMatrix.DenseOfRowArrays(Covariance).ToArray();
        Func<Expr, Expr>? energy = HasEnergy ? position => Expr.FiniteOr(context.To.Energy!(position), 0) : null;
        return new PhaseMultiplier(Mean, covariance, Ridges, energy, context.Like);
    }
}

/// <summary>
/// An underdamped multiplier λ(q, p) = Σ λⱼψⱼ. The first features are the Hermite polynomials of degree 1 and 2 in x = (z, p),
/// where z is the position whitened by the final end. The others are splines along some directions of position, times
/// 1, each component of p, and the higher Hermite polynomials of p along that direction.
/// </summary>
internal sealed class PhaseMultiplier : nn.Module<Tensor, Tensor>, IMultiplier
{
    private readonly double[] mean;
    private readonly double[][] whitening;
    private readonly Ridge[] ridges;
    private readonly Func<Expr, Expr>? energy;
    private readonly Layer layer;

    /// <param name="mean">The final end's mean.</param>
    /// <param name="covariance">Its covariance.</param>
    /// <param name="ridges">The splines; none for a quadratic.</param>
    /// <param name="energy">A further feature of the position, or null.</param>
    /// <param name="like">Any tensor in the wanted precision and on the wanted device.</param>
    public PhaseMultiplier(double[] mean, double[,] covariance, Ridge[] ridges, Func<Expr, Expr>? energy, Tensor like)
        : base(nameof(PhaseMultiplier))
    {
        using var scope = NewDisposeScope();
        int d = mean.Length;
        (this.mean, this.ridges, this.energy) = (mean, ridges, energy);
        whitening = [.. linalg.inv(linalg.cholesky(covariance.ToTensor())).ToDoubles().Chunk(d)];
        Pairs = [.. Enumerable.Range(0, 2 * d).SelectMany(i => Enumerable.Range(0, i + 1).Select(j => (i, j)))];
        OfPositionAlone =
        [
            .. Enumerable.Range(0, 2 * d).Select(i => i < d),
            .. Pairs.Select(pair => pair.First < d),
            .. energy is null ? [] : new[] { true },
            .. ridges.SelectMany(ridge =>
                Enumerable.Range(0, ridge.Count * (d + ridge.Degree)).Select(i => i < ridge.Count)
            ),
        ];
        Quartics = ridges is [{ Degree: 4 } only] ? only.Count : 0;
        layer = new Layer(zeros([1, Count], like.dtype, like.device).DetachFromDisposeScope());
        register_buffer("coefficients", layer.Weight);
    }

    /// <summary>The components of x in each feature of degree 2.</summary>
    public (int First, int Second)[] Pairs { get; }

    /// <summary>Which features do not depend on p. The others have mean 0 under Maxwell's distribution.</summary>
    public bool[] OfPositionAlone { get; }

    public int Count => OfPositionAlone.Length;

    /// <summary>The number of polynomial features.</summary>
    public int Quadratics => (2 * mean.Length) + Pairs.Length;

    /// <summary>The number of features of degree 4 in p, which come last. Only one dimension has any.</summary>
    public int Quartics { get; }

    /// <summary>The λⱼ, in float64 and on the processor.</summary>
    public Tensor Coefficients
    {
        get => layer.Weight[0].to(float64, CPU, copy: true);
        set => layer.Weight.copy_(value.unsqueeze(0));
    }

    nn.Module IControl.Module => this;

    public Expr Apply(Expr state) => Features(state).Through(layer);

    public Expr Features(Expr state)
    {
        int d = mean.Length;
        Expr q = state.Slice(0, d),
            p = state.Slice(d, d),
            centred = q - Expr.Vector(mean);
        Expr x = Expr.Join([.. whitening.Select(row => centred.Dot(Expr.Vector(row))), p]);
        List<Expr> features =
        [
            x,
            .. Pairs.Select(pair =>
                pair.First == pair.Second ? Hermite(2, x[pair.First]) : x[pair.First] * x[pair.Second]
            ),
        ];
        features.AddRange(energy is null ? [] : [energy(q)]);
        foreach (Ridge ridge in ridges)
        {
            Expr direction = Expr.Vector(ridge.Direction),
                bumps = Splines.Between(q.Dot(direction), ridge.Low, ridge.High, ridge.Count);
            Expr along = p.Dot(direction / Expr.Sqrt(direction.SquaredNorm()));
            features.AddRange([
                bumps,
                .. Enumerable.Range(0, d).Select(i => bumps * p[i]),
                .. Enumerable.Range(2, ridge.Degree - 1).Select(degree => bumps * Hermite(degree, along)),
            ]);
        }

        return Expr.Join(features);
    }

    public override Tensor forward(Tensor input) => TensorEvaluator.Apply(args => Apply(args[0]), input);

    /// <summary>Normalised to variance 1.</summary>
    private static Expr Hermite(int degree, Expr x) =>
        degree == 0 ? 1
        : degree == 1 ? x
        : ((x * Hermite(degree - 1, x)) - (Math.Sqrt(degree - 1) * Hermite(degree - 2, x))) / Math.Sqrt(degree);
}
