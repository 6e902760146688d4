using MLBridge.Controls;
using MLBridge.Estimators;

namespace MLBridge.Solvers;

/// <summary>
/// Gives a <see cref="QuantileDrift"/> its parcels, by quadrature of the ends. Nothing is left to iterate.
/// </summary>
internal sealed class TransportSolver(Setting setting, QuantileDrift drift) : ISolver
{
    public int MeasureEvery => 1;

    public IReadOnlyList<Learner> Learners => [];

    /// <summary>The least entropy production, and the L1 error that the parcels leave.</summary>
    public double[] Numbers { get; set; } = [0, 0];

    public void Initialise()
    {
        var coupling = new QuantileCoupling(setting);
        Parcel[] parcels = coupling.Parcels(drift.Shape.Widths, drift.Shape.Parcels);
        drift.SetParcels(parcels);
        Numbers = [2 * coupling.SquaredDistance / setting.Units.Variance, coupling.Miss(parcels, drift.Shape.Widths)];
    }

    public IterationResult Iterate(IterationPlan plan) => new([], Cost: Numbers[0]);

    public Miss Measure(IterationPlan plan) => Numbers[1];

    public bool WouldRefine(IterationPlan plan, Examination found) => false;
}
