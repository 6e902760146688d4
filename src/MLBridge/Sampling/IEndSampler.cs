using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Draws positions from an end, in the user's units, as float64 rows on the processor.</summary>
internal interface IEndSampler
{
    /// <summary>log ∫exp(−βU) dq and its standard error. Both are 0 for an end known by samples.</summary>
    (double Value, double Error) LogNormaliser { get; }

    EndCaveat Caveat => EndCaveat.None;

    /// <summary>Rows that stand for the whole end, from which its moments are taken.</summary>
    Tensor Population { get; }

    /// <summary>
    /// Rows in a random order, from the density raised to a power. Below 1, that reaches further into the tails.
    /// </summary>
    Tensor Draw(int count, ulong seed, double power);

    /// <summary>What spares a later process the sampling; null if there is little to spare.</summary>
    SavedPool? Save() => null;
}
