using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Problems;

/// <summary>
/// Keeps a problem of centred particles regular in all coordinates. The centre, c = √count × the particles' mean, is
/// given a Gaussian that spreads by free diffusion, so the exact bridge has no force and no cost in it. What users see
/// leaves it out, and lives on the subspace c = 0, with orthonormal coordinates. All is in the user's units.
/// </summary>
internal sealed class CentreOfMass
{
    private readonly Dynamics dynamics;
    private readonly double horizon;

    private CentreOfMass(Particles particles, Dynamics dynamics, double horizon)
    {
        Particles = particles;
        this.dynamics = dynamics;
        this.horizon = horizon;
    }

    public Particles Particles { get; }

    /// <summary>Null unless the particles are centred.</summary>
    /// <exception cref="InputException">The dynamics have inertia.</exception>
    public static CentreOfMass? Of(Particles? particles, Dynamics dynamics, double horizon)
    {
        if (particles is not { Centred: true })
        {
            return null;
        }

        if (dynamics.HasMomentum)
        {
            throw new InputException(
                "'particles.centred' needs overdamped dynamics. "
                    + "With inertia, remove it and hold the particles by a term such as sum(q^2).",
                "particles.centred"
            );
        }

        return new CentreOfMass(particles, dynamics, horizon);
    }

    /// <summary>The logarithm of the centre's density at c = 0.</summary>
    public double LogDensityAtZero(double time) => -Particles.Space / 2.0 * Math.Log(2 * Math.PI * Variance(time));

    /// <summary>
    /// An end's potential at the centred positions, plus that of the centre's Gaussian. The Gaussian is normalised, so
    /// the end has the normalising constant of the subspace.
    /// </summary>
    public Expr Potential(Func<Expr, Expr> potential, Expr position, double time)
    {
        Expr squaredCentre = Particles.Count * Particles.Mean(position).SquaredNorm();
        Expr energy = (squaredCentre / (2 * Variance(time))) - LogDensityAtZero(time);
        return potential(Particles.WithoutMean(position)) + (energy / dynamics.Beta);
    }

    /// <summary>A position in standard units, moved so that its mean is 0 in the user's.</summary>
    public Expr Removed(Expr position, Units units)
    {
        Expr origin = Expr.Vector(units.Centre) / units.Length;
        return Particles.WithoutMean(position + origin) - origin;
    }

    /// <summary>Rows of positions, each moved so that its mean is 0.</summary>
    public double[,] Removed(double[,] rows) => Moved(rows, (_, _) => 0);

    /// <summary>Rows of positions, each moved to a centre that is drawn from the Gaussian of a time.</summary>
    public double[,] Drawn(double[,] rows, double time, ulong seed)
    {
        double spread = Math.Sqrt(Variance(time) / Particles.Count);
        double Mean(int row, int axis) =>
            Normal.InvCDF(0, spread, Seeds.Uniform(seed, ((long)row * Particles.Space) + axis));
        return Moved(rows, Mean);
    }

    /// <summary>It starts at what diffusion adds over the horizon, which is a scale of the problem's own.</summary>
    private double Variance(double time) => Math.Pow(dynamics.NoiseLength(horizon), 2) * (1 + (time / horizon));

    private double[,] Moved(double[,] rows, Func<int, int, double> wantedMean)
    {
        var moved = (double[,])rows.Clone();
        for (int row = 0; row < rows.GetLength(0); row++)
        {
            for (int axis = 0; axis < Particles.Space; axis++)
            {
                double sum = 0;
                for (int column = axis; column < Particles.Dimension; column += Particles.Space)
                {
                    sum += rows[row, column];
                }

                double shift = wantedMean(row, axis) - (sum / Particles.Count);
                for (int column = axis; column < Particles.Dimension; column += Particles.Space)
                {
                    moved[row, column] += shift;
                }
            }
        }

        return moved;
    }
}
