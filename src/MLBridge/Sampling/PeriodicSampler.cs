using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>
/// A Boltzmann end on a torus. Its density is multiplied by a smooth window whose copies, a period apart, add up to
/// exactly 1. That is a confined density on the open space with the same mass, which any sampler can draw from, and
/// its draws have the periodic density once they are wrapped. They are wrapped round the deepest well.
/// </summary>
internal sealed class PeriodicSampler : IEndSampler
{
    /// <summary>The window's edges are this share of a period wide: little overlaps, and samplers can follow.</summary>
    private const double EdgeShare = 1.0 / 16;

    private readonly IEndSampler windowed;
    private readonly Torus torus;
    private readonly double[] centre;

    private PeriodicSampler(Torus torus, double[] centre, IEndSampler windowed)
    {
        this.torus = torus;
        this.centre = centre;
        this.windowed = windowed;
        Population = Wrapped(windowed.Population).DetachFromDisposeScope();
    }

    public (double Value, double Error) LogNormaliser => windowed.LogNormaliser;

    public EndCaveat Caveat => windowed.Caveat;

    public Tensor Population { get; }

    /// <param name="torus">The periods.</param>
    /// <param name="energy">βU.</param>
    /// <param name="deepest">Finds the deepest well of an energy.</param>
    /// <param name="sample">Makes the sampler of an energy.</param>
    /// <param name="dimension">The number of coordinates.</param>
    /// <param name="key">Which end this is.</param>
    /// <exception cref="InputException">The energy lacks the periods.</exception>
    public static PeriodicSampler Of(
        Torus torus,
        Func<Expr, Expr> energy,
        Func<Func<Expr, Expr>, double[]> deepest,
        Func<Func<Expr, Expr>, IEndSampler> sample,
        int dimension,
        string key
    )
    {
        using var scope = NewDisposeScope();

        // A window that cuts through wells would double them along each axis, so it is moved to the deepest one.
        double[] centre = deepest(Windowed(torus, energy, new double[dimension]));
        Periodicity.Require(energy, torus, centre, key + ".potential");
        return new PeriodicSampler(torus, centre, sample(Windowed(torus, energy, centre)));
    }

    /// <summary>The sampler that <see cref="Save"/> gave.</summary>
    public static PeriodicSampler Restore(
        Torus torus,
        Func<Expr, Expr> energy,
        SavedPool saved,
        Func<SavedPool, Func<Expr, Expr>, IEndSampler> restore,
        int dimension
    )
    {
        double[] centre = saved.Settings[^dimension..];
        return new PeriodicSampler(torus, centre, restore(saved, Windowed(torus, energy, centre)));
    }

    public SavedPool? Save() =>
        windowed.Save() is { } pool ? pool with { Settings = [.. pool.Settings, .. centre] } : null;

    public Tensor Draw(int count, ulong seed, double power) => Wrapped(windowed.Draw(count, seed, power));

    /// <summary>log(1 + eˣ), which neither overflows nor loses its slope at 0.</summary>
    private static Expr Softplus(Expr x) => Expr.Join(x, 0).LogSumExp();

    private Tensor Wrapped(Tensor rows) => torus.Wrapped(rows.ToRows(), centre).ToTensor();

    /// <summary>
    /// The window is σ(x + a) − σ(x − a) = σ(x + a) σ(a − x) (1 − e⁻²ᵃ), for the logistic function σ.
    /// </summary>
    private static Func<Expr, Expr> Windowed(Torus torus, Func<Expr, Expr> energy, double[] middle)
    {
        const double HalfWidth = 0.5 / EdgeShare;
        Expr Wall(Expr position, int axis)
        {
            if (torus[axis] is not { } period)
            {
                return 0;
            }

            Expr x = (position[axis] - middle[axis]) / (EdgeShare * period);
            return Softplus(x - HalfWidth) + Softplus(-x - HalfWidth) - Math.Log(1 - Math.Exp(-2 * HalfWidth));
        }

        return position =>
            middle.Select((_, axis) => Wall(position, axis)).Aggregate(energy(position), (a, b) => a + b);
    }
}
