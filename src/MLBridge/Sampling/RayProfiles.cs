namespace MLBridge.Sampling;

/// <summary>The energy at each of the <see cref="Rays.Radii"/> along each of the rays from an origin.</summary>
internal sealed class RayProfiles
{
    public RayProfiles(EnergyProbe probe, double[] origin)
    {
        Origin = origin;
        Radii = Rays.Radii(origin.Length);
        double[][] rays = Rays.Directions(origin.Length);
        double[] energies = probe.Energies(rays.SelectMany(_ => Radii, (ray, r) => Rays.Along(origin, ray, r)));
        All = [.. rays.Zip(energies.Chunk(Radii.Length))];
    }

    public double[] Origin { get; }

    public double[] Radii { get; }

    public (double[] Ray, double[] Energies)[] All { get; }

    /// <summary>The point at one of the radii.</summary>
    public double[] At(double[] ray, int place) => Rays.Along(Origin, ray, Radii[place]);
}
