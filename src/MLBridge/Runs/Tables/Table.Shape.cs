namespace MLBridge.Runs;

/// <summary>What a command needs to choose between two sets of columns.</summary>
internal sealed partial class Table
{
    /// <summary>Whether the table has this many columns and no names for them, as a .npy file has none.</summary>
    public bool IsUnnamed(int width) => columns.Length == width && StatedHeader() is null;
}
