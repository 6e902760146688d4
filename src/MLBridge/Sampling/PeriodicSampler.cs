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

    /// <param name="torus">The periods.</param>
    /// <param name="energy">βU.</param>
    /// <param name="search">Finds the wells of an energy.</param>
    /// <param name="sample">Makes the sampler of an energy.</param>
    /// <param name="dimension">The number of coordinates.</param>
    /// <param name="key">Which end this is.</param>
    /// <exception cref="InputException">The energy lacks the periods.</exception>
    public PeriodicSampler(
        Torus torus,
        Func<Expr, Expr> energy,
        Func<Func<Expr, Expr>, ModeSearch> search,
        Func<Func<Expr, Expr>, IEndSampler> sample,
        int dimension,
        string key
    )
    {
        using var scope = NewDisposeScope();
        this.torus = torus;

        // A window that cuts through wells would double them along each axis, so it is moved to the deepest one.
        centre = search(Windowed(energy, new double[dimension])).Wells[0].Point;
        Periodicity.Require(energy, torus, centre, key + ".potential");
        windowed = sample(Windowed(energy, centre));
        Population = Wrapped(windowed.Population);
        scope.Detach(scope.DisposablesView.ToArray());
    }

    public (double Value, double Error) LogNormaliser => windowed.LogNormaliser;

    public EndCaveat Caveat => windowed.Caveat;

    public Tensor Population { get; }

    public Tensor Draw(int count, ulong seed, double power) => Wrapped(windowed.Draw(count, seed, power));

    /// <summary>log(1 + eˣ), which neither overflows nor loses its slope at 0.</summary>
    private static Expr Softplus(Expr x) => Expr.Join(x, 0).LogSumExp();

    private Tensor Wrapped(Tensor rows) => torus.Wrapped(rows.ToRows(), centre).ToTensor();

    /// <summary>
    /// The window is σ(x + a) − σ(x − a) = σ(x + a) σ(a − x) (1 − e⁻²ᵃ), for the logistic function σ.
    /// </summary>
    private Func<Expr, Expr> Windowed(Func<Expr, Expr> energy, double[] middle)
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
