namespace MLBridge.Tables;

/// <summary>The cells of a table that stays in its file, which may be far larger than the memory.</summary>
internal interface IStoredCells
{
    /// <summary>NaN for what is not a number.</summary>
    double At(int row, int column);

    /// <summary>The cells of some distinct rows and columns, in their given order.</summary>
    /// <exception cref="InputException">They are too many, or cannot be read.</exception>
    double[,] Read(int[] rows, int[] columns);
}
