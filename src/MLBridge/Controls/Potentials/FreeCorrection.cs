using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>
/// A free vector field in the mixture's place, for columns on scales far apart. A potential varies with the square of a
/// column's width, so one network could not hold the thin columns' part beside the wide ones'.
/// </summary>
internal sealed class FreeCorrection : Correction
{
    public FreeCorrection(Denoiser field)
        : base(nameof(FreeCorrection))
    {
        Field = field;
        register_module("field", field);
    }

    public Denoiser Field { get; }

    public override Denoising Denoising => Field.Denoising;

    /// <summary>The field has none, so the mixture's stands in wherever a multiplier is asked for.</summary>
    public override Expr LogPhi(Clock clock, Expr position, MixtureMultiplier mixture) =>
        mixture.LogPhi(clock, position);
}
